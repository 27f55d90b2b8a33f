"""`run --record`: taps on Willie's and Bob's samples, joined with the scored slots."""

import threading
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.graph import Graph, Signals
from covertlab.blocks.tap import Tap
from covertlab.control.recorder import SessionRecorder, check_room_to_record
from covertlab.control.session import Session
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.errors import CovertlabError
from covertlab.records.recording import SILENT

_MAX_WAITING_BYTES = 16 << 20
_STALL_SECONDS = 0.25
_ARRIVAL_SECONDS = 60.0


def attach_recording(graph: Graph, session: Session, signals: Signals) -> None:
    check_room_to_record(session, len(signals.willie))
    antennas = session.scenario.willie.antennas
    files = {"willie": signals.willie[:antennas], "bob": (signals.bob,)}
    if session.scenario.run.paired:
        files[SILENT] = signals.willie[antennas:]
    waiting, samples = _WaitingSamples(session, tuple(files)), session.scenario.run.samples
    for name, streams in files.items():
        tap = graph.add(Tap([np.complex64] * len(streams), samples, partial(waiting.hold, name)))
        for port, stream in enumerate(streams):
            graph.connect(stream, (tap, port))
    session.on_open.append(waiting.open)
    session.on_rows.append(waiting.write)


class _WaitingSamples:
    """Samples wait here until their slots are scored: only then is it known which to keep."""

    def __init__(self, session: Session, names: tuple[str, ...]) -> None:
        self._session, self._names = session, names
        self._waiting = {name: SlotQueue() for name in names}
        self._wanted = 0  # Slots that the scorer is waiting to write
        self._moved = threading.Condition()
        self._recorder: SessionRecorder

    def open(self) -> None:
        session, scenario = self._session, self._session.scenario
        # On a radio the slots come more slowly than its samples, which carry the framing too.
        radio: Mapping[str, Any] = session.manifest()["extras"].get("radio") or {}
        facts = {
            "core:sample_rate": radio.get("receiver_rate", scenario.run.sample_rate),
            "core:hw": scenario.radio.args,
        }
        frequency = radio.get("settings", {}).get("rx_frequency")
        self._recorder = SessionRecorder(
            session, self._names, scenario.run.samples, facts, frequency
        )
        session.contribute("recording", self._recorder.recording.summary)

    def hold(self, name: str, _first: int, antennas: list[Array]) -> None:
        waiting, samples = self._waiting[name], np.stack(antennas, axis=-1)
        with self._moved:
            waiting.put(samples)
            self._moved.notify_all()
            # A slow disk holds the flowgraph back. A scorer that needs later samples must not.
            most = len(samples) + _MAX_WAITING_BYTES // samples[0].nbytes
            while len(waiting) > max(most, self._wanted):
                if self._session.finished.is_set() or not (
                    self._moved.wait(_STALL_SECONDS) or self._recorder.writing.locked()
                ):
                    break

    def write(self, rows: Array) -> None:
        self._recorder.append(rows, {name: self._take(name, rows.size) for name in self._names})

    def _take(self, name: str, slots: int) -> Array:
        waiting = self._waiting[name]
        with self._moved:
            self._wanted = slots
            self._moved.notify_all()
            while len(waiting) < slots:
                if not self._moved.wait(_ARRIVAL_SECONDS):
                    raise CovertlabError(f"{name.title()}'s samples never reached the recording")
            self._wanted = 0
            self._moved.notify_all()
            return waiting.take(slots)
