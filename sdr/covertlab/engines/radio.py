"""One radio in loopback: the emulator's outputs cross the RF path before they are measured."""

import secrets
import threading
from pathlib import Path
from typing import Any

from covertlab.control.session import Session
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.engines.channel import add_channel
from covertlab.engines.graph import Graph, Signals
from covertlab.engines.radio_flowgraph import (
    EMPTY_BURSTS,
    RadioFlowgraph,
    calibrate_loopback,
    first_tick,
)
from covertlab.radio.burst_format import ALICE, Layout, Modulator
from covertlab.radio.burst_sync import Burst, BurstSync
from covertlab.radio.device import Radio
from covertlab.radio.equaliser import Equaliser
from covertlab.radio.levels import back_off, own_noise, spare_range_db
from covertlab.radio.path_calibration import Calibration, decibels, read_calibration
from covertlab.radio.slot_order import SlotOrder, mark_runs
from covertlab.radio.slot_source import SlotSource
from covertlab.radio.transmitter import check_rate, lead

_WATCH_SECONDS = 0.25


def radio_signals(graph: Graph, session: Session) -> Signals:
    return _Loopback(graph, session).signals


class _Loopback:
    def __init__(self, graph: Graph, session: Session) -> None:
        scenario, controller = session.scenario, session.controller
        table, link, layout = scenario.radio, scenario.link, Layout(controller.samples)
        stored = read_calibration(Path(table.calibration)) if table.calibration else None
        controller.paced = False
        controller.batch_slots = min(controller.batch_slots, 4 * layout.slots)
        # Before the radio, so that the message's refusals come before anything is on air.
        channel, emulated = add_channel(graph, session)

        radio = Radio(table, scenario.run.sample_rate, transmit=True, receive=True)
        session.on_close.callback(radio.close)
        check_rate(layout, radio.rate)
        if stored is not None:
            stored.refuse_stale(radio.settings, table.calibration_hours)
        path: Calibration = stored or calibrate_loopback(radio)
        scale, noises = back_off(controller.segments[0]), (link.noise_bob, link.noise_willie)
        self._spare = spare_range_db(path, scale, min(noises))
        channel.set_noise(*(noise - own_noise(path, scale) for noise in noises))

        self._receiver_rate = radio.rate * layout.share
        self._session, self._path, self._scale = session, path, scale
        self._air, token = RadioFlowgraph(radio, graph, session.finished), secrets.randbits(32)
        session.on_close.callback(self._air.stop)
        sender = self._air.send(
            emulated.bob,
            emulated.willie[0],
            Modulator(layout, ALICE, token, scale),
            flexible=True,
            empty_bursts=EMPTY_BURSTS,
        )
        sender.on_touched = session.mark_invalid
        self._equaliser, self._order = (
            Equaliser(layout, [path], scale, min(noises)),
            SlotOrder(layout),
        )
        self._source = graph.add(SlotSource(layout, session.finished))
        self._air.find(BurstSync(layout, [ALICE], token, complex(*path.dc)), self._receive)
        # Bob's copy of Alice's signal waits here while the rest is on its way through the radio.
        in_flight = 3 * lead(layout, radio.rate) + 16 * layout.slots * layout.samples
        channel.set_min_output_buffer(emulated.reference[1], in_flight)
        self.signals = Signals((self._source, BOB), emulated.reference, ((self._source, WILLIE),))
        session.contribute("radio", self._describe)
        session.on_open.append(self._open)

    def _receive(self, burst: Burst) -> bool:
        for slots in self._order.complete(self._equaliser.slots(burst)):
            mark_runs(slots.first, slots.valid, self._session.mark_invalid)
            self._source.put(slots.samples)
        return True

    def _open(self) -> None:
        if self._session.folder is not None:
            self._path.write(self._session.folder / "calibration.json")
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
        return {
            "settings": self._air.radio.settings,
            "receiver_rate": self._receiver_rate,
            "calibration": self._path.figures(),
            "back_off_db": decibels(self._scale**2),
            "spare_range_db": self._spare,
            "own_noise": self._equaliser.noise,
            "gain_drift_db": self._equaliser.drift_db,
            "faults": self._air.counts(),
        }
