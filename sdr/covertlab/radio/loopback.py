"""One radio in loopback: the emulator's outputs cross the RF path before they are measured."""

import secrets
import threading
from collections import deque
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Complexes
from covertlab.blocks.graph import Graph, Signals
from covertlab.blocks.queue_source import QueueSource
from covertlab.control.session import Session
from covertlab.dsp.energy import energies
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.radio.burst_format import ALICE, EMPTY_BURSTS, RECEIVERS, USERS, Layout, Modulator
from covertlab.radio.device import Radio
from covertlab.radio.equaliser import Columns, Equaliser, Reports, Slots, radio_needs
from covertlab.radio.error_budget import BurstBudget, Levels
from covertlab.radio.flowgraph import RadioFlowgraph, calibrate_loopback, in_loopback, sound_plainly
from covertlab.radio.path_calibration import Calibration, decibels, read_calibration
from covertlab.radio.paths import Paths
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.plain_receiver import (
    PlainReceiver,
    PlainRecord,
    check_room_on_radios,
    scenario_samples,
)
from covertlab.radio.transmitter import Transmitter, check_rate, lead
from covertlab.scenario.model import Scenario
from covertlab.simulating.planner import StageDemands

_WATCH_SECONDS = 0.25
_QUEUED_BURSTS = 64


def open_loopback(scenario: Scenario, gentle: bool = False) -> Radio:
    table, channels = scenario.radio, 2 if scenario.radio.separate else 1
    rate = scenario.run.sample_rate
    return Radio(table, rate, transmit=True, receive=True, channels=channels, gentle=gentle)


def sound_loopback(
    radio: Radio, layout: Layout, levels: Levels, stored: Calibration | None = None
) -> tuple[Calibration, Paths]:
    """It refuses paths that can't serve these levels."""
    check_rate(layout, radio.rate)
    path, plain = stored or calibrate_loopback(radio), None
    if path.compression is None:
        path = path.completed_by(calibrate_loopback(radio))
    bursts = BurstBudget(levels, layout, [path], levels.scale)
    for receiver in range(layout.receivers):
        bursts.spare_range_db(receiver)
        bursts.check(receiver, levels.slots)
    if layout.separate:
        plain = in_loopback(radio, lambda air: sound_plainly(air, layout, levels, (ALICE, USERS)))
        plain.check(levels, layout.samples, levels.slots)
    return path, Paths(levels, [bursts] * layout.receivers, plain)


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
        check_room_on_radios(session)
        levels = Levels.of(controller)

        radio = open_loopback(scenario)
        session.on_close.callback(radio.close)
        if stored is not None:
            stored.refuse_stale(radio.settings, table.calibration_hours)
        self._calibration, paths = sound_loopback(radio, layout, levels, stored)
        channel.set_noise(*paths.added_noises)

        self._session, self._paths = session, paths
        self._air, token = RadioFlowgraph(radio, graph, session.finished), secrets.randbits(32)
        session.on_close.callback(self._air.stop)
        willies_scale = paths.plain.scales(levels)[USERS] if paths.plain else levels.scale
        transmitter = self._air.send(
            emulated.bob,
            emulated.willie[0],
            Modulator(layout, ALICE, token, np.array([[levels.scale], [willies_scale]])),
            flexible=True,
            empty_bursts=EMPTY_BURSTS,
        )
        transmitter.on_touched = session.mark_invalid
        transmitter.is_paused = lambda: controller.paused
        self._equaliser = Equaliser(paths.bursts[BOB], [ALICE], range(layout.receivers))
        self._air.find_slots(self._equaliser, token, self._receive)
        parties = ("bursts", "cable", "transmitter") if paths.plain else ("bursts",)
        self._reports = Reports(parties, session.mark_invalid)
        self._record: PlainRecord | None = None
        if paths.plain is not None:
            self._record = PlainRecord(session, paths.plain, levels, radio.settings)
            self._listen_plainly(paths.plain, layout, transmitter)
        burst = layout.slots * layout.samples
        self._sources = [graph.add(QueueSource(4 * burst, _QUEUED_BURSTS)) for _ in RECEIVERS]
        # Bob's copy of Alice's signal waits here while the rest is on its way through the radio.
        in_flight = 3 * lead(layout, radio.rate) + 16 * burst
        channel.set_min_output_buffer(emulated.reference[1], in_flight)
        self.signals = Signals(self._sources[BOB], emulated.reference, (self._sources[WILLIE],))
        session.contribute("radio", self._describe)
        session.on_open.append(self._open)

    def _listen_plainly(self, path: PlainPath, layout: Layout, transmitter: Transmitter) -> None:
        due: deque[tuple[int, int]] = deque()

        def note_sent(tick: int, _first: int, willie: Complexes) -> None:
            if len(willie):
                self._reports["transmitter"].put({"sent": energies(willie)})
                due.append((tick, len(willie)))

        transmitter.on_sent = note_sent
        transmitter.on_sweep = lambda tick: due.append((tick, 0))
        receiver = PlainReceiver(
            path,
            self._paths.levels,
            layout,
            lambda: due.popleft() if due else None,
            lambda heard: self._pass_on("cable", heard | {"willie": scenario_samples(heard)}),
        )
        self._air.listen(receiver.take, WILLIE)

    def _receive(self, slots: Slots) -> None:
        heard = dict(zip(RECEIVERS, slots.samples.swapaxes(0, 1), strict=False))
        self._pass_on("bursts", heard | {"valid": slots.valid})

    def _pass_on(self, party: str, columns: Columns) -> None:
        self._reports[party].put(columns)
        if not (joined := self._reports.take_joined()):
            return
        if self._record is not None:
            self._record.hold(joined)
        for name, source in zip(RECEIVERS, self._sources, strict=True):
            while not (self._session.finished.is_set() or source.offer(joined[name].ravel())):
                pass

    def _open(self) -> None:
        if self._session.folder is not None:
            self._calibration.write(self._session.folder / "calibration.json")
        self._air.start()
        self._air.begin_at(self._air.first_tick())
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
            for source in self._sources:
                source.offer(None)

    def _describe(self) -> dict[str, Any]:
        return {
            "settings": self._air.radio.settings,
            "calibration": self._calibration.figures(),
            "back_off_db": decibels(self._paths.levels.scale**2),
            "spare_range_db": self._paths.spare_range_db,
            "own_noise": self._equaliser.noise,
            **self._paths.figures(self._air.radio.rate),
            "gain_drift_db": self._equaliser.drift_db,
            "willie_cable": self._record and self._record.figures(),
            "faults": self._air.counts(),
        }
