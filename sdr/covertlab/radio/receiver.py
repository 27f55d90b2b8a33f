"""The block behind `usrp_source`: it puts the samples back on the device's time axis."""

import threading
import time
from collections.abc import Callable

import numpy as np
import pmt

from covertlab.arrays import Array
from covertlab.blocks.base import DONE, Block
from covertlab.errors import CovertlabError
from covertlab.radio.device import Radio, to_ticks
from covertlab.radio.levels import count_clipped

# A receiver's first samples hold its DC correction and its filters settling.
SETTLING_SAMPLES = 1 << 18
_FULL_SCALE = 0.999
_CHUNK = 1 << 14
_DEAF_SECONDS = 20.0
_TIME = pmt.intern("rx_time")


class Receiver(Block):
    """Input: the radio's samples. It calls `take(tick, samples)` for each unbroken stretch.

    After an overflow UHD splices the stream, and only an `rx_time` tag shows the gap.
    """

    def __init__(
        self, radio: Radio, take: Callable[[int, Array], None], finished: threading.Event
    ) -> None:
        super().__init__(
            "radio receiver", [np.complex64], [], in_items=_CHUNK, out_items=1, batch_slots=1
        )
        # An earlier flowgraph leaves a maximum behind, which would override the minimum.
        radio.source.set_max_output_buffer(0, -1)
        radio.source.set_min_output_buffer(0, 64 * _CHUNK)
        self._radio, self._take, self._finished = radio, take, finished
        self.tick: int | None = None  # of the next sample
        self.counts = {"overflows": 0, "adc_clips": 0}
        self._settled = 0
        self._heard_at: float | None = None

    def check(self) -> None:
        """Raise if the samples have stopped."""
        self._heard_at = self._heard_at or time.monotonic()
        if time.monotonic() - self._heard_at > _DEAF_SECONDS:
            raise CovertlabError("the radio stopped sending samples; check its cable and its power")

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        if self._finished.is_set():
            return DONE
        slots = min(slots, 8)  # Short turns let the source refill the buffer meanwhile.
        samples, done = inputs[0][:slots].reshape(-1), 0
        self._heard_at = time.monotonic()
        for tag in sorted(
            self.get_tags_in_window(0, 0, samples.size, _TIME), key=lambda tag: tag.offset
        ):
            at = tag.offset - self.nitems_read(0)
            self._pass_on(samples[done:at])
            seconds, fraction = (pmt.tuple_ref(tag.value, index) for index in (0, 1))
            tick = to_ticks(pmt.to_uint64(seconds), pmt.to_double(fraction), self._radio.rate)
            if self.tick is None:
                self._settled = tick + SETTLING_SAMPLES
            elif abs(tick - self.tick) <= 1:  # A retune is tagged too, and times are rounded.
                tick = self.tick
            else:
                self.counts["overflows"] += 1
            self.tick, done = tick, at
        self._pass_on(samples[done:])
        return slots

    def _pass_on(self, samples: Array) -> None:
        if self.tick is None:
            return
        early = max(0, self._settled - self.tick)
        if early < samples.size:
            self.counts["adc_clips"] += count_clipped(samples[early:], _FULL_SCALE)
            self._take(self.tick + early, samples[early:])
        self.tick += samples.size
