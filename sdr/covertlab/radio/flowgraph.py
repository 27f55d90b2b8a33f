"""What a radio sends and listens for at one time, and the soundings that are made of that."""

import secrets
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import pmt

from covertlab.arrays import Array
from covertlab.blocks.graph import Graph, Stream
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.errors import CovertlabError, InputError
from covertlab.radio import plain_path, sounding
from covertlab.radio.burst_format import ALICE, FFT, USERS, Layout, Modulator
from covertlab.radio.burst_sync import MAX_OFFSET_CARRIERS, Burst, BurstSync
from covertlab.radio.device import Radio
from covertlab.radio.equaliser import Equaliser, SlotOrder, Slots
from covertlab.radio.error_budget import Levels
from covertlab.radio.levels import check_distortion, check_path
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.plain_path import PlainPath, PlainSounding
from covertlab.radio.receiver import SETTLING_SAMPLES, Take
from covertlab.radio.spur import SpurWatch, describe_spur
from covertlab.radio.transmitter import FAULT_PORT, KnownSlots, Transmitter, lead

POLL_SECONDS = 0.1
_UNHEARD_SECONDS = 3.0
# So few are the far tail of a sounding that is only a little too loud, which check_path words.
_RARE_CLIPS = 20
_REPORTS = "async_msgs"

Path = TypeVar("Path")


class RadioFlowgraph:
    """It runs from `start` until `finished`. `check` raises what has gone wrong.

    With a `graph`, the transmitter joins that one, which its owner starts and stops.
    """

    def __init__(
        self, radio: Radio, graph: Graph | None = None, finished: threading.Event | None = None
    ) -> None:
        self.radio, self.finished = radio, finished or threading.Event()
        self.graph, self._own_graph = graph or Graph(self._fail), graph is None
        self.transmitter: Transmitter | None = None
        self.start_tick: int | None = None
        # Called before "no whole burst" is raised, to raise something more exact.
        self.on_unheard: Callable[[], None] = lambda: None
        self.spur = SpurWatch()
        self._takers: list[Take | None] = [None] * radio.channels
        self._heard_counts: Mapping[str, int] = {}
        self._sync: BurstSync | None = None
        self._error: BaseException | None = None
        self._burst_due: int | None = None
        self._started = self._stopped = False

    def send(
        self, bob: Stream, willie: Stream, modulator: Modulator, **options: Any
    ) -> Transmitter:
        block = self.graph.add(Transmitter(self.radio, modulator, self.finished, **options))
        self.graph.connect(bob, (block, BOB))
        self.graph.connect(willie, (block, WILLIE))
        for channel in range(self.radio.channels):
            self.graph.connect((block, channel), (self.radio.sink, channel))
        self.graph.top.msg_connect(self.radio.sink, _REPORTS, block, FAULT_PORT)
        self.transmitter = block
        return block

    def send_known(self, slots: Array, modulator: Modulator) -> None:
        known = self.graph.add(KnownSlots(slots, modulator.layout))
        self.send((known, BOB), (known, WILLIE), modulator)

    def listen(self, take: Take, channel: int = 0) -> None:
        self._takers[channel] = take

    def find(self, sync: BurstSync, take: Callable[[Burst], bool]) -> None:
        """Pass each burst to `take`, which says whether it was of any use."""

        def search(tick: int, samples: Array) -> None:
            if self.start_tick is None or tick < self.start_tick:
                self.spur.take(samples[: self.start_tick and self.start_tick - tick])
            for burst in sync.push(tick, samples):
                if take(burst):
                    self._expect_bursts(burst.tick)

        self._sync = sync
        self.listen(search)

    def find_slots(self, equaliser: Equaliser, token: int, take: Callable[[Slots], None]) -> None:
        """Pass every slot to `take`, in order and in the scenario's units."""
        layout, path = equaliser.budget.layout, equaliser.budget.paths[0]
        offsets = path.carrier_offset_hz / self.radio.rate, path.clock_offset_ppm * 1e-6
        in_order = SlotOrder(layout)

        def equalise(burst: Burst) -> bool:
            for slots in in_order.complete(equaliser.slots(burst)):
                take(slots)
            return True

        self.find(
            BurstSync(layout, equaliser.senders, token, complex(*path.dc), *offsets), equalise
        )

    def first_tick(self) -> int:
        """The earliest start for a transmitter, which leaves a receiver starting now its time."""
        return self.radio.now() + SETTLING_SAMPLES + lead(sounding.LAYOUT, self.radio.rate)

    def begin_at(self, tick: int) -> None:
        """The first burst leaves at this tick, and should be heard soon after."""
        self.start_tick = tick
        if self.transmitter is not None:
            self.transmitter.start_tick = tick
        self._expect_bursts(tick)

    def _expect_bursts(self, tick: int) -> None:
        self._burst_due = tick + int(_UNHEARD_SECONDS * self.radio.rate)

    def counts(self) -> dict[str, int]:
        return {**(self.transmitter.counts if self.transmitter else {}), **self._heard_counts}

    def check(self) -> None:
        if self._error is not None:
            raise self._error
        self.radio.check()
        if (stream := self.radio.stream) is not None:
            stream.check()
            if self._sync and self._burst_due is not None and stream.tick > self._burst_due:
                raise CovertlabError(self._why_unheard(self._sync))

    @contextmanager
    def running(self) -> Iterator[int]:
        """On a radio that has the air to itself. It gives the tick of the first burst."""
        try:
            self.start()
            self.begin_at(tick := self.first_tick())
            yield tick
        finally:
            self.stop()

    def start(self) -> None:
        if self.radio.stream is not None and any(self._takers):
            self._heard_counts = self.radio.stream.listen(self._takers, self._fail)
        if self._own_graph and self.transmitter is not None:
            self.graph.start()
            self._started = True

    def stop(self) -> None:
        """Stop listening, end the graph if `start` began it, and free the radio's sink from it."""
        self.finished.set()
        if self._stopped:
            return
        self._stopped = True
        if self.radio.stream is not None:
            self.radio.stream.stop_listening()
        if self._started:
            self.graph.stop()
        self.graph.release()
        if self.transmitter is not None:  # GNU Radio would go on posting to a block that is gone.
            target = pmt.cons(self.transmitter.alias_pmt(), pmt.intern(FAULT_PORT))
            self.radio.sink.message_port_unsub(pmt.intern(_REPORTS), target)

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error

    def _why_unheard(self, sync: BurstSync) -> str:
        counts = self.counts()
        faults = sum(counts.get(kind, 0) for kind in ("overflows", "underflows", "late_bursts"))
        if faults < 3:
            self.on_unheard()
        if faults >= 3:
            cure = (
                f"the host is too slow ({faults} overflows, underflows and late bursts): lower "
                "run.sample_rate"
            )
        elif sync.hears_unreadable:
            reach = MAX_OFFSET_CARRIERS / FFT * self.radio.rate
            cure = (
                f"it hears a signal that it can't read. The carrier offset must be within "
                f"{reach / 1e3:.0f} kHz, the clocks within 25 ppm and the phase noise a few "
                "degrees: feed the radios with one clean 10 MHz reference. A strong echo does the "
                "same"
            )
        else:
            cure = "check the cable and radio.rx_antenna; if they are right, raise radio.tx_gain"
        if faults < 3 and (spur := self.spur.found(self.radio.rate)):
            cure += f". Or the cause is {describe_spur(**spur)}: try another radio.frequency"
        return f"the receiver found no whole burst in {_UNHEARD_SECONDS:g} s; {cure}"


def sound_bursts(air: RadioFlowgraph, sender: int, token: int) -> Callable[[], Calibration | None]:
    """The radio sends the sounding if it can send, and measures it if it can receive.

    It returns a function that gives None while the sounding goes on, and then the path.
    """
    heard, radio = sounding.Sounding(sender), air.radio
    if radio.sink is not None:
        air.send_known(sounding.known_slots(), Modulator(sounding.LAYOUT, sender, token, 1.0))
    if radio.stream is None:
        return air.check
    air.find(BurstSync(sounding.LAYOUT, [sender], token), heard.add)

    def name_the_damage() -> None:
        if (broken := heard.broken(radio.settings)) is not None:
            check_distortion(broken.model_copy(update=air.spur.found(radio.rate)))

    def result() -> Calibration | None:
        heard.check_drift(radio.rate)
        if not _has_ended(air, heard.done):
            return None
        assert air.start_tick is not None
        path = heard.result(radio.settings, air.start_tick)
        check_path(path := path.model_copy(update=air.spur.found(radio.rate)))
        return path

    air.on_unheard = name_the_damage
    return result


def sound_plainly(
    air: RadioFlowgraph, layout: Layout, levels: Levels, senders: Sequence[int]
) -> Callable[[], PlainPath | None]:
    """The same for Willie's own cable. The radio sends the parts of these senders, if any."""
    if senders:
        modulator = Modulator(layout, senders[0], 0, 1.0, dither=USERS not in senders)
        air.send_known(plain_path.known_slots(layout, levels, senders), modulator)
    if air.radio.stream is None:
        return air.check
    heard = PlainSounding(layout, levels)

    def take(tick: int, samples: Array) -> None:
        if air.start_tick is not None:
            heard.take(tick - air.start_tick, samples)

    air.listen(take, air.radio.channels - 1)
    return lambda: heard.result() if _has_ended(air, heard.done) else None


def _has_ended(air: RadioFlowgraph, done: threading.Event) -> bool:
    ended = done.is_set()
    if air.counts()["adc_clips"] > _RARE_CLIPS:
        spur = air.spur.found(air.radio.rate)
        raise InputError(
            "the receiver clips: lower radio.rx_gain or radio.tx_gain by 10 dB, or add attenuation"
            + (f". It also hears {describe_spur(**spur)}" if spur else "")
        )
    air.check()
    if ended:
        air.stop()
    return ended


def calibrate_loopback(radio: Radio) -> Calibration:
    return in_loopback(radio, lambda air: sound_bursts(air, ALICE, secrets.randbits(32)))


def in_loopback(radio: Radio, sound: Callable[[RadioFlowgraph], Callable[[], Path | None]]) -> Path:
    result = sound(air := RadioFlowgraph(radio))
    with air.running():
        while (path := result()) is None:
            air.finished.wait(POLL_SECONDS / 2)
    return path
