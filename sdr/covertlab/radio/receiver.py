"""A radio's one receive stream, with its samples put back on the device's time axis."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, uhd

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.errors import CovertlabError
from covertlab.radio.levels import count_clipped
from covertlab.radio.uhd_blocks import one_line, to_ticks

# A receiver's first samples hold its DC correction and its filters settling.
SETTLING_SAMPLES = 1 << 18
# The greatest code of an 8-bit converter is 0.992.
_FULL_SCALE = 0.99
_CHUNK = 1 << 14
_DEAF_SECONDS = 20.0
_START_SECONDS = 0.1
_TIME = pmt.intern("rx_time")

# It gets the tick of an unbroken stretch, and its samples, which are good until it returns.
Take = Callable[[int, Array], None]


class ReceiveStream:
    """It starts with the first `listen`, and runs until `close`, whoever listens meanwhile.

    A stream that is started again can begin with old samples. gr-uhd tags only the first packet
    with its time, so every later sample would be put at the wrong tick.
    """

    def __init__(self, source: Any, rate: float, channels: int) -> None:
        self._block, self._started = _Receiver(rate, channels), False
        self._source, self._channels = source, channels
        self._top: Any = gr.top_block("covertlab receiver")
        for channel in range(channels):
            source.set_min_output_buffer(channel, 128 * _CHUNK)
            self._top.connect((source, channel), (self._block, channel))

    @property
    def tick(self) -> int:
        """That of the next sample; 0 before the first."""
        return self._block.tick or 0

    def listen(
        self, takers: Sequence[Take | None], on_error: Callable[[BaseException], None]
    ) -> Counter[str]:
        """Give each channel's samples to its taker from now on. It returns their fault counts."""
        block = self._block
        with block.lock:
            block.takers, block.on_error = takers, on_error
            block.counts = Counter(overflows=0, adc_clips=0)
        if not self._started:
            self._command_start()
            self._started, block.heard_at = True, time.monotonic()
            self._top.start()
        return block.counts

    def stop_listening(self) -> None:
        self._block.takers = ()  # First, or a busy receiver would seldom let go of its lock.
        with self._block.lock:
            self._block.counts = Counter()

    def check(self) -> None:
        """Raise if the samples have stopped."""
        if self._started and time.monotonic() - self._block.heard_at > _DEAF_SECONDS:
            raise CovertlabError("the radio stopped sending samples; check its cable and its power")

    def close(self) -> None:
        if (top := self._top) is None:
            return
        self._top = self._source = None
        self.stop_listening()
        if self._started:
            top.stop()
            gr.top_block_wait_unlocked(top._impl)
        top.disconnect_all()

    def _command_start(self) -> None:
        """Two channels keep in step only from a set time, which not every device can be given."""
        command = uhd.stream_cmd_t(uhd.STREAM_MODE_START_CONTINUOUS)
        command.stream_now = self._channels == 1
        try:
            command.time_spec = self._source.get_time_now() + uhd.time_spec_t(_START_SECONDS)
            self._source.issue_stream_cmd(command)
        except (RuntimeError, LookupError, OSError) as error:
            raise CovertlabError(
                f"the radio can't start to receive ({one_line(str(error))})"
            ) from None


class _Receiver(Block):
    """After an overflow UHD splices the stream, and only an `rx_time` tag shows the gap."""

    def __init__(self, rate: float, channels: int) -> None:
        ports = [np.complex64] * channels
        super().__init__("radio receiver", ports, [], in_items=_CHUNK, out_items=1, batch_slots=1)
        self.lock = threading.Lock()
        self.takers: Sequence[Take | None] = ()
        self.counts: Counter[str] = Counter()
        self.tick: int | None = None
        self.heard_at = 0.0
        self._rate, self._settled = rate, 0

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        slots = min(slots, 8)  # Short turns let the source refill the buffer meanwhile.
        channels, done = [port[:slots].reshape(-1) for port in inputs], 0
        self.heard_at = time.monotonic()
        tags = self.get_tags_in_window(0, 0, slots * _CHUNK, _TIME)
        with self.lock:
            for tag in sorted(tags, key=lambda tag: tag.offset):
                at = tag.offset - self.nitems_read(0)
                self._pass_on([samples[done:at] for samples in channels])
                self._set_time(tag.value)
                done = at
            self._pass_on([samples[done:] for samples in channels])
        return slots

    def _set_time(self, value: Any) -> None:
        seconds, fraction = (pmt.tuple_ref(value, index) for index in (0, 1))
        tick = to_ticks(pmt.to_uint64(seconds), pmt.to_double(fraction), self._rate)
        if self.tick is None:
            self.tick, self._settled = tick, tick + SETTLING_SAMPLES
        elif abs(tick - self.tick) > 1:  # A retune is tagged too, and times are rounded.
            self.counts["overflows"] += 1
            # A device with no clock tags every gap with the time 0, so its length is unknown.
            self.tick = max(tick, self.tick + 1)

    def _pass_on(self, channels: list[Array]) -> None:
        if self.tick is None:
            return
        early, size = max(0, self._settled - self.tick), channels[0].size
        try:
            for take, samples in zip(self.takers, channels, strict=False):
                if take is not None and early < size:
                    self.counts["adc_clips"] += count_clipped(samples[early:], _FULL_SCALE)
                    take(self.tick + early, samples[early:])
        except Exception as error:  # The stream must outlive a listener that fails.
            self.takers = ()
            self.on_error(error)
        self.tick += size
