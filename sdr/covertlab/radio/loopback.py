"""One radio in loopback: the emulator's outputs cross the RF path before they are measured."""

import secrets
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.graph import Graph, Signals
from covertlab.control.session import Session
from covertlab.dsp.energy import energies
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.radio.burst_format import ALICE, EMPTY_BURSTS, Layout, Modulator
from covertlab.radio.burst_sync import Burst, BurstSync
from covertlab.radio.device import Radio
from covertlab.radio.equaliser import Equaliser, Slots
from covertlab.radio.error_budget import BurstBudget, Levels
from covertlab.radio.flowgraph import (
    RadioFlowgraph,
    calibrate_loopback,
    first_tick,
    sound_plain_loopback,
)
from covertlab.radio.path_calibration import Calibration, decibels, read_calibration
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.plain_receiver import PlainReceiver, RawSlots, scenario_samples
from covertlab.radio.plain_record import PlainRecord, check_room_for_raw
from covertlab.radio.slot_order import SlotOrder, mark_runs, radio_needs
from covertlab.radio.slot_source import SlotSource
from covertlab.radio.transmitter import check_rate, lead
from covertlab.scenario.model import Scenario
from covertlab.simulating.batching import StageDemands

_WATCH_SECONDS = 0.25


def open_loopback(scenario: Scenario, gentle: bool = False) -> Radio:
    table, channels = scenario.radio, 2 if scenario.radio.separate else 1
    rate = scenario.run.sample_rate
    return Radio(table, rate, transmit=True, receive=True, channels=channels, gentle=gentle)


@dataclass(frozen=True)
class LoopbackPaths:
    """A loopback's paths, found fit for a scenario. `plain` is Willie's own, if he has one."""

    bursts: BurstBudget
    plain: PlainPath | None

    @classmethod
    def sound(
        cls, radio: Radio, layout: Layout, levels: Levels, stored: Calibration | None = None
    ) -> "LoopbackPaths":
        check_rate(layout, radio.rate)
        path = stored or calibrate_loopback(radio)
        if path.compression is None:
            path = path.completed_by(calibrate_loopback(radio))
        bursts = BurstBudget(levels, layout, [path], levels.scale)
        for receiver in range(layout.receivers):
            bursts.spare_range_db(receiver)
            bursts.check(receiver, levels.slots)
        if not layout.separate:
            return cls(bursts, None)
        plain = sound_plain_loopback(radio, layout, levels)
        plain.check(levels, layout.samples, levels.slots)
        return cls(bursts, plain)

    @property
    def calibration(self) -> Calibration:
        return self.bursts.paths[0]

    @property
    def own_noises(self) -> list[float]:
        """Bob's and Willie's, in scenario units."""
        bursts, plain = self.bursts, self.plain
        willie = plain.own_noise(bursts.levels) if plain else bursts.own_noise(WILLIE)
        return [bursts.own_noise(BOB), willie]

    @property
    def spare_range_db(self) -> float:
        levels = self.bursts.levels
        return min(levels.spare_range_db(*each) for each in enumerate(self.own_noises))


def loopback_needs(scenario: Scenario) -> StageDemands:
    return radio_needs(Layout(scenario.run.samples, scenario.radio.separate))


def through_radio(graph: Graph, session: Session, emulated: Signals) -> Signals:
    return _Loopback(graph, session, emulated).signals


class _Loopback:
    def __init__(self, graph: Graph, session: Session, emulated: Signals) -> None:
        scenario, controller, channel = session.scenario, session.controller, emulated.channel
        assert channel is not None
        table, layout = scenario.radio, Layout(controller.samples, scenario.radio.separate)
        stored = read_calibration(Path(table.calibration)) if table.calibration else None
        # Before the radio, so that these refusals come before anything is on air.
        check_room_for_raw(session)
        levels = Levels.of(controller)

        radio = open_loopback(scenario)
        session.on_close.callback(radio.close)
        if stored is not None:
            stored.refuse_stale(radio.settings, table.calibration_hours)
        self._paths = paths = LoopbackPaths.sound(radio, layout, levels, stored)
        channel.set_noise(*np.subtract(levels.noise, paths.own_noises))

        self._session, self._layout, self._levels = session, layout, levels
        self._air, token = RadioFlowgraph(radio, graph, session.finished), secrets.randbits(32)
        session.on_close.callback(self._air.stop)
        transmitter = self._air.send(
            emulated.bob,
            emulated.willie[0],
            Modulator(layout, ALICE, token, self._scales()),
            flexible=True,
            empty_bursts=EMPTY_BURSTS,
        )
        transmitter.on_touched = session.mark_invalid
        transmitter.is_paused = lambda: controller.paused
        self._equaliser = Equaliser(paths.bursts, [ALICE], range(layout.receivers))
        self._order = SlotOrder(layout)
        self._source = graph.add(SlotSource(layout, session.finished))
        self._air.find(BurstSync.along(paths.calibration, layout, [ALICE], token), self._receive)
        self._record: PlainRecord | None = None
        if paths.plain is not None:
            self._listen_plainly(paths.plain)
            transmitter.on_sent = self._note_sent
            transmitter.on_sweep = lambda tick: self._due.append((tick, 0))
        # Bob's copy of Alice's signal waits here while the rest is on its way through the radio.
        in_flight = 3 * lead(layout, radio.rate) + 16 * layout.slots * layout.samples
        channel.set_min_output_buffer(emulated.reference[1], in_flight)
        self.signals = Signals((self._source, BOB), emulated.reference, ((self._source, WILLIE),))
        session.contribute("radio", self._describe)
        session.on_open.append(self._open)

    def _scales(self) -> Array:
        plain, scale = self._paths.plain, self._levels.scale
        return np.array([[scale], [plain.scales(self._levels)[-1] if plain else scale]])

    def _listen_plainly(self, path: PlainPath) -> None:
        self._due: deque[tuple[int, int]] = deque()
        self._bobs: deque[Slots] = deque()
        self._willies, self._willies_valid = SlotQueue(), SlotQueue()
        self._record = PlainRecord(self._session, path, self._levels, self._air.radio.settings)
        receiver = PlainReceiver(
            path,
            self._levels,
            self._layout.samples,
            lambda: self._due.popleft() if self._due else None,
            self._receive_plainly,
        )
        self._air.listen(receiver.take, WILLIE)

    def _note_sent(self, tick: int, _first: int, willie: Array) -> None:
        if len(willie) and self._record is not None:
            self._record.sent.put(energies(willie))
            self._due.append((tick, len(willie)))

    def _receive(self, burst: Burst) -> bool:
        for slots in self._order.complete(self._equaliser.slots(burst)):
            mark_runs(slots.first, slots.valid, self._session.mark_invalid)
            if self._layout.separate:
                self._bobs.append(slots)
                self._pair_up()
            else:
                self._source.put(slots.samples[:, BOB], slots.samples[:, WILLIE])
        return True

    def _receive_plainly(self, slots: RawSlots) -> None:
        assert self._record is not None
        self._record.gains.put(slots.gain)
        self._record.hold(slots.ticks, slots.samples)
        self._willies.put(scenario_samples(slots))
        self._willies_valid.put(slots.valid)
        self._pair_up()

    def _pair_up(self) -> None:
        while self._bobs and (count := self._bobs[0].valid.size) <= len(self._willies):
            bob = self._bobs.popleft()
            mark_runs(bob.first, self._willies_valid.take(count), self._session.mark_invalid)
            self._source.put(bob.samples[:, BOB], self._willies.take(count))

    def _open(self) -> None:
        if self._session.folder is not None:
            self._paths.calibration.write(self._session.folder / "calibration.json")
        self._air.start()
        self._air.begin_at(first_tick(self._air.radio))
        watcher = threading.Thread(target=self._watch, name="covertlab-radio", daemon=True)
        watcher.start()
        self._session.on_close.callback(watcher.join)

    def _watch(self) -> None:
        try:
            while not self._session.finished.wait(_WATCH_SECONDS):
                self._air.check()
        except Exception as error:
            self._session.fail(error)
        finally:
            self._air.radio.silence()

    def _describe(self) -> dict[str, Any]:
        paths, levels, radio = self._paths, self._levels, self._air.radio
        gain_error = max(paths.calibration.gain_error, paths.plain.gain_error if paths.plain else 0)
        return {
            "settings": radio.settings,
            "receiver_rate": radio.rate * self._layout.share,
            "calibration": paths.calibration.figures(),
            "back_off_db": decibels(levels.scale**2),
            "spare_range_db": paths.spare_range_db,
            "own_noise": self._equaliser.noise,
            **levels.figures(paths.own_noises, gain_error),
            "gain_drift_db": self._equaliser.drift_db,
            "willie_cable": self._record and self._record.figures(),
            "faults": self._air.counts(),
        }
