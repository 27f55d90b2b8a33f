"""The block in front of `usrp_sink`: slots in, timed bursts out."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from covertlab.arrays import Array
from covertlab.blocks.base import DONE, Block
from covertlab.errors import InputError
from covertlab.radio.burst_format import Layout, Modulator
from covertlab.radio.device import LENGTH_TAG, Radio, from_ticks, to_ticks
from covertlab.radio.levels import count_clipped

FAULT_PORT = "faults"
# A burst can't be called back, so this bounds how long a transmitter takes to fall silent.
_LONGEST_BURST_SECONDS = 0.25
_STARVED_SECONDS = 0.2
_TIME, _LENGTH = pmt.intern("tx_time"), pmt.intern(LENGTH_TAG)
_EVENT, _EVENT_TIME = pmt.intern("event_code"), pmt.intern("time_spec")
_FAULTS = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "seq_error": "underflows",
    "seq_error_in_burst": "underflows",
    "time_error": "late_bursts",
}


def lead(layout: Layout, rate: float) -> int:
    """How many samples ahead of the device's clock the host works."""
    return max(2 * layout.period, min(int(0.25 * rate), 1 << 20))


def check_rate(layout: Layout, rate: float) -> None:
    if layout.period > _LONGEST_BURST_SECONDS * rate:
        raise InputError(
            f"a burst would last {layout.period / rate:.2g} s, and the limit is "
            f"{_LONGEST_BURST_SECONDS} s: raise run.sample_rate to "
            f"{layout.period / _LONGEST_BURST_SECONDS:.0f} or more"
        )


class Transmitter(Block):
    """Inputs: Bob's and Willie's samples. Output: bursts, tagged with their times.

    Bursts keep to a grid that begins at `start_tick`, which may be set while the flowgraph runs;
    the first `empty_bursts` carry no slots. A `flexible` sender has the air to itself: when its
    slots come late it skips to a later place on the grid, and when they stop it sends what it has.
    """

    def __init__(
        self,
        radio: Radio,
        modulator: Modulator,
        finished: threading.Event,
        *,
        flexible: bool = False,
        empty_bursts: int = 0,
    ) -> None:
        layout = modulator.layout
        check_rate(layout, radio.rate)
        self._lead = lead(layout, radio.rate)
        super().__init__(
            "burst sender",
            [np.complex64] * 2,
            [np.complex64],
            in_items=layout.slots * layout.samples,
            out_items=layout.length,
            batch_slots=self._lead // layout.period // 2,
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_in(pmt.intern(FAULT_PORT))
        self.set_msg_handler(pmt.intern(FAULT_PORT), self.hear_fault)
        self.start_tick: int | None = None
        self.on_sent: Callable[[int], None] = lambda next_slot: None
        self.on_touched: Callable[[int, int], None] = lambda first, count: None
        self.counts = Counter(underflows=0, late_bursts=0, stalls=0, dac_clips=0)
        self._radio, self._modulator, self._finished = radio, modulator, finished
        self._flexible, self._empty_bursts = flexible, empty_bursts
        self._place, self._sent_at = 0, time.monotonic()
        self._sent: deque[tuple[int, int, int]] = deque(maxlen=1024)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            return DONE if self._finished.is_set() else self._send(input_items, output_items[0])
        except BaseException as error:
            self.on_error(error)
            return DONE

    def hear_fault(self, message: Any) -> None:
        codes, when = (
            pmt.dict_ref(pmt.cdr(message), key, pmt.PMT_NIL) for key in (_EVENT, _EVENT_TIME)
        )
        names = pmt.write_string(codes).strip("()").split()
        kinds = {_FAULTS[name] for name in names if name in _FAULTS}
        self.counts.update(kinds)
        # The tones show the receiver a late burst and a long hole, but maybe not a short one.
        if "underflows" in kinds and pmt.is_pair(when):
            seconds, fraction = pmt.to_long(pmt.car(when)), pmt.to_double(pmt.cdr(when))
            tick = to_ticks(seconds, fraction, self._radio.rate)
            for start, first, count in self._sent:
                if start <= tick < start + self._modulator.layout.period:
                    self.on_touched(first, count)

    def _send(self, inputs: list[Array], out: Array) -> int:
        layout, size = self._modulator.layout, self._modulator.layout.samples
        count = 0 if self._empty_bursts else min(layout.slots, *(len(i) // size for i in inputs))
        starved = self._flexible and time.monotonic() - self._sent_at > _STARVED_SECONDS
        if self.start_tick is None or not (count == layout.slots or self._empty_bursts or starved):
            time.sleep(0.003)
            return 0
        burst = out[: layout.length]
        bob, willie = (port[: count * size].reshape(count, size) for port in inputs)
        self._modulator.fill(self.slot, bob, willie, burst)
        if clipped := count_clipped(burst, 1):
            self.counts["dac_clips"] += clipped
            np.clip(burst.view(np.float32), -1, 1, out=burst.view(np.float32))
        tick = self._next_tick(self.start_tick)
        seconds, fraction = from_ticks(tick, self._radio.rate)
        when = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
        self.add_item_tag(0, self.nitems_written(0), _TIME, when)
        self.add_item_tag(0, self.nitems_written(0), _LENGTH, pmt.from_long(layout.length))
        self._sent.append((tick, self.slot, count))
        self.slot, self._sent_at = self.slot + count, time.monotonic()
        self._empty_bursts = max(0, self._empty_bursts - 1)
        self.on_sent(self.slot)
        self.consume_each(count * size)
        return layout.length

    def _next_tick(self, start: int) -> int:
        period = self._modulator.layout.period
        if self._flexible:
            behind = self._radio.now() - (start + self._place * period)
            if behind > -self._lead // 8:
                self.counts["stalls"] += self.slot > 0
                self._place += -(-(behind + self._lead) // period)
        self._place += 1
        return start + (self._place - 1) * period
