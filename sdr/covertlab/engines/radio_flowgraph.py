"""The two halves of every flowgraph on a radio, and the calibration that is made of them."""

import secrets
import threading
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import blocks, gr

from covertlab.arrays import Array
from covertlab.engines.graph import Graph, Stream
from covertlab.errors import CovertlabError, InputError
from covertlab.radio import sounding
from covertlab.radio.burst_format import ALICE, Modulator
from covertlab.radio.burst_sync import Burst, BurstSync
from covertlab.radio.device import Radio
from covertlab.radio.levels import check_path
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.receiver import SETTLING_SAMPLES, Receiver
from covertlab.radio.transmitter import FAULT_PORT, Transmitter, lead

# Bursts that carry no slots, from which a receiver learns the timing, the gain and the noise.
EMPTY_BURSTS = 8
POLL_SECONDS = 0.1
_UNHEARD_SECONDS = 3.0
_REPORTS = "async_msgs"


class RadioFlowgraph:
    """A flowgraph on one radio that runs until `finished`. `check` raises what has gone wrong."""

    def __init__(
        self, radio: Radio, graph: Graph | None = None, finished: threading.Event | None = None
    ) -> None:
        self.radio, self.finished = radio, finished or threading.Event()
        self.graph = graph or Graph(self._fail)
        self.sender: Transmitter | None = None
        self._receiver: Receiver | None = None
        self._error: BaseException | None = None
        self._burst_due: int | None = None
        self._started = self._stopped = False

    def send(
        self, bob: Stream, willie: Stream, modulator: Modulator, **options: Any
    ) -> Transmitter:
        self.sender = self.graph.add(Transmitter(self.radio, modulator, self.finished, **options))
        self.graph.connect(bob, (self.sender, 0))
        self.graph.connect(willie, (self.sender, 1))
        self.graph.connect(self.sender, self.radio.sink)
        self.graph.top.msg_connect(self.radio.sink, _REPORTS, self.sender, FAULT_PORT)
        return self.sender

    def send_sounding(self, sender: int, token: int) -> None:
        known = self.graph.add(blocks.vector_source_c(sounding.known_samples(), repeat=True))
        silence = self.graph.add(blocks.null_source(gr.sizeof_gr_complex))
        self.send(known, silence, Modulator(sounding.LAYOUT, sender, token, 1.0))

    def listen(self, take: Callable[[int, Array], None]) -> None:
        self._receiver = self.graph.add(Receiver(self.radio, take, self.finished))
        self.graph.connect(self.radio.source, self._receiver)

    def find(self, sync: BurstSync, take: Callable[[Burst], bool]) -> None:
        """Pass each burst to `take`, which says whether it was of any use."""

        def search(tick: int, samples: Array) -> None:
            for burst in sync.push(tick, samples):
                if take(burst):
                    self._expect_bursts(burst.tick)

        self.listen(search)

    def begin_at(self, tick: int) -> None:
        """The first burst leaves at this tick, and should be heard soon after."""
        if self.sender is not None:
            self.sender.start_tick = tick
        self._expect_bursts(tick)

    def _expect_bursts(self, tick: int) -> None:
        self._burst_due = tick + int(_UNHEARD_SECONDS * self.radio.rate)

    def counts(self) -> dict[str, int]:
        sides = [side.counts for side in (self.sender, self._receiver) if side is not None]
        return {kind: count for counts in sides for kind, count in counts.items()}

    def check(self) -> None:
        if self._error is not None:
            raise self._error
        self.radio.check()
        if self._receiver is not None:
            self._receiver.check()
            if self._burst_due is not None and (self._receiver.tick or 0) > self._burst_due:
                raise CovertlabError(self._why_unheard())

    def start(self) -> None:
        self.graph.start()
        self._started = True

    def stop(self) -> None:
        """End the flowgraph if `start` began it, and free the radio's blocks from it."""
        self.finished.set()
        if self._stopped:
            return
        self._stopped = True
        if self._started:
            self.graph.stop()
        self.graph.release()
        if self.sender is not None:  # GNU Radio would go on posting to a block that is gone.
            target = pmt.cons(self.sender.alias_pmt(), pmt.intern(FAULT_PORT))
            self.radio.sink.message_port_unsub(pmt.intern(_REPORTS), target)

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error

    def _why_unheard(self) -> str:
        counts = self.counts()
        faults = sum(counts.get(kind, 0) for kind in ("overflows", "underflows", "late_bursts"))
        cure = (
            f"the host is too slow ({faults} overflows, underflows and late bursts): lower "
            "run.sample_rate"
            if faults >= 3
            else "check the cable and radio.rx_antenna; if they are right, raise radio.tx_gain, "
            "and see that the radios share their 10 MHz"
        )
        return f"the receiver found no whole burst in {_UNHEARD_SECONDS:g} s; {cure}"


def hear_sounding(air: RadioFlowgraph, sender: int, token: int) -> sounding.Sounding:
    heard = sounding.Sounding()
    air.find(BurstSync(sounding.LAYOUT, [sender], token), heard.add)
    return heard


def measured_path(air: RadioFlowgraph, heard: sounding.Sounding, start: int) -> Calibration | None:
    """None while the sounding goes on. A path that can't serve is refused."""
    done = heard.done.is_set()
    if air.counts()["adc_clips"]:
        raise InputError(
            "the receiver clips: lower radio.rx_gain or radio.tx_gain by 10 dB, or add attenuation"
        )
    air.check()
    if not done:
        return None
    air.stop()
    check_path(path := heard.result(air.radio.settings, start))
    return path


def first_tick(radio: Radio) -> int:
    """The earliest start for a transmitter, which leaves a receiver that starts now its time."""
    return radio.now() + SETTLING_SAMPLES + lead(sounding.LAYOUT, radio.rate)


def calibrate_loopback(radio: Radio) -> Calibration:
    air, token = RadioFlowgraph(radio), secrets.randbits(32)
    air.send_sounding(ALICE, token)
    heard = hear_sounding(air, ALICE, token)
    try:
        air.start()
        air.begin_at(start := first_tick(radio))
        while (path := measured_path(air, heard, start)) is None:
            heard.done.wait(POLL_SECONDS)
        return path
    finally:
        air.stop()
