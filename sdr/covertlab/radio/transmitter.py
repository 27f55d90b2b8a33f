"""The blocks in front of `usrp_sink`: slots in, timed bursts out."""

import math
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
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.errors import InputError
from covertlab.radio.burst_format import EMPTY_BURSTS, SYMBOL, Layout, Modulator, holds_sweep
from covertlab.radio.device import Radio
from covertlab.radio.levels import count_clipped
from covertlab.radio.uhd_blocks import LENGTH_TAG, from_ticks, to_ticks

FAULT_PORT = "faults"
# A burst can't be called back, so this bounds how long a transmitter takes to fall silent.
_LONGEST_BURST_SECONDS = 0.25
_STARVED_SECONDS = 0.2
_TIME, _LENGTH = pmt.intern("tx_time"), pmt.intern(LENGTH_TAG)
_BEGIN, _END = pmt.intern("tx_sob"), pmt.intern("tx_eob")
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


class KnownSlots(Block):
    """Outputs: Bob's and Willie's samples of `slots`, [count, 2, N], over and over."""

    def __init__(self, slots: Array, layout: Layout) -> None:
        size, ports = layout.samples, [np.complex64] * 2
        batch = 2 * layout.slots
        super().__init__("known slots", [], ports, in_items=size, out_items=size, batch_slots=batch)
        self._slots = slots

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        part = self._slots[self.slot % len(self._slots) :][:slots]
        for receiver in (BOB, WILLIE):
            outputs[receiver][: len(part)] = part[:, receiver]
        return len(part)


class Transmitter(Block):
    """Inputs: Bob's and Willie's samples. Outputs: each channel's, tagged with their times.

    Bursts keep to a grid that begins at `start_tick`, which may be set while the flowgraph runs;
    the first `empty_bursts` carry no slots. On two channels they join into one unbroken stream,
    in which a run on separate paths leaves places for sweeps.
    A `flexible` transmitter has the air to itself: when its slots come late it skips to a later
    place on the grid, and when they stop it sends what it has. The gaps that a pause leaves
    are not counted as faults.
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
        self._lead, self._unbroken = lead(layout, radio.rate), radio.channels > 1
        self._length = layout.period if self._unbroken else layout.length
        super().__init__(
            "burst transmitter",
            [np.complex64] * 2,
            [np.complex64] * radio.channels,
            in_items=layout.slots * layout.samples,
            out_items=self._length,
            batch_slots=self._lead // layout.period // 2,
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_in(pmt.intern(FAULT_PORT))
        self.set_msg_handler(pmt.intern(FAULT_PORT), self.hear_fault)
        self.start_tick: int | None = None
        # Called with each burst's tick, its first slot, and Willie's samples, [count, N].
        self.on_sent: Callable[[int, int, Array], None] = lambda tick, first, willie: None
        self.on_sweep: Callable[[int], None] = lambda tick: None
        self.on_touched: Callable[[int, int], None] = lambda first, count: None
        self.is_paused: Callable[[], bool] = lambda: False
        self.counts = Counter(underflows=0, late_bursts=0, stalls=0, dac_clips=0)
        self._radio, self._modulator, self._finished = radio, modulator, finished
        self._flexible, self._empty_bursts = flexible, empty_bursts
        self._place, self._sent_at, self._on_air = 0, time.monotonic(), False
        self._sent: deque[tuple[int, int, int]] = deque(maxlen=1024)
        self._last_faulty: int | None = None
        self._sweeps, self._streamed = layout.separate and empty_bursts > 0, 0
        # The tick of the first full burst after the last pause; infinite until that is sent.
        self._resumed_at = -math.inf

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            return DONE if self._finished.is_set() else self._send(input_items, output_items)
        except BaseException as error:
            self.on_error(error)
            return DONE

    def hear_fault(self, message: Any) -> None:
        """A device reports every late packet. Each place on the grid counts once."""
        codes, when = (
            pmt.dict_ref(pmt.cdr(message), key, pmt.PMT_NIL) for key in (_EVENT, _EVENT_TIME)
        )
        names = pmt.write_string(codes).strip("()").split()
        kinds = {_FAULTS[name] for name in names if name in _FAULTS}
        if not kinds or not pmt.is_pair(when) or self.start_tick is None:
            self.counts.update(kinds)
            return
        seconds, fraction = pmt.to_long(pmt.car(when)), pmt.to_double(pmt.cdr(when))
        tick, period = to_ticks(seconds, fraction, self._radio.rate), self._modulator.layout.period
        place = tick - (tick - self.start_tick) % period
        if place == self._last_faulty:
            return
        self._last_faulty = place
        touched = [(first, count) for start, first, count in self._sent if start == place and count]
        if touched or place >= self._resumed_at:
            self.counts.update(kinds)
        # The tones show the receiver a long hole, but not a short one, nor the settling after it.
        for first, count in touched:
            self.on_touched(first, count)

    def _send(self, inputs: list[Array], outputs: list[Array]) -> int:
        layout, size = self._modulator.layout, self._modulator.layout.samples
        sweep = self._sweeps and holds_sweep(self._streamed)
        empty = sweep or self._empty_bursts
        count = 0 if empty else min(layout.slots, *(len(i) // size for i in inputs))
        if paused := self.is_paused():
            self._resumed_at = math.inf
        starved = self._flexible and time.monotonic() - self._sent_at > _STARVED_SECONDS
        if self.start_tick is None or not (count == layout.slots or empty or starved):
            time.sleep(0.003)
            return 0
        bursts = [port[: self._length] for port in outputs]
        if self._flexible and self._skip_if_late(self.start_tick) and self._on_air:
            return self._break_off(bursts)
        bob, willie = (port[: count * size].reshape(count, size) for port in inputs)
        self._modulator.fill(self.slot, bob, willie, *bursts, sweep=sweep)
        for burst in bursts:
            if clipped := count_clipped(burst, 1):
                self.counts["dac_clips"] += clipped
                np.clip(burst.view(np.float32), -1, 1, out=burst.view(np.float32))
        tick = self.start_tick + self._place * layout.period
        if count == layout.slots and not paused:
            self._resumed_at = min(self._resumed_at, tick)
        if not self._on_air:
            seconds, fraction = from_ticks(tick, self._radio.rate)
            self._tag(0, _TIME, pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)))
            if self._unbroken:
                self._tag(0, _BEGIN, pmt.PMT_T)
            else:
                self._tag(0, _LENGTH, pmt.from_long(layout.length))
        self._sent.append((tick, self.slot, count))
        self.on_sent(tick, self.slot, willie)
        if sweep:
            self.on_sweep(tick)
        self._streamed += 1
        self.slot, self._sent_at = self.slot + count, time.monotonic()
        self._place, self._on_air = self._place + 1, self._unbroken
        self._empty_bursts = max(0, self._empty_bursts - 1)
        self.consume_each(count * size)
        return self._length

    def _skip_if_late(self, start: int) -> bool:
        period = self._modulator.layout.period
        behind = self._radio.now() - (start + self._place * period)
        # An unbroken stream is broken only once it has run dry.
        if behind <= (0 if self._on_air else -self._lead // 8):
            return False
        self.counts["stalls"] += self.slot > 0 and self._resumed_at < math.inf
        self._place += -(-(behind + self._lead) // period)
        return True

    def _break_off(self, bursts: list[Array]) -> int:
        """End the stream, or the device would ignore the next time. It restarts with no slots."""
        for burst in bursts:
            burst[:SYMBOL] = 0
        self._tag(SYMBOL - 1, _END, pmt.PMT_T)
        self._on_air, self._streamed = False, 0
        self._empty_bursts = EMPTY_BURSTS if self._sweeps else max(1, self._empty_bursts)
        return SYMBOL

    def _tag(self, at: int, key: Any, value: Any) -> None:
        self.add_item_tag(0, self.nitems_written(0) + at, key, value)
