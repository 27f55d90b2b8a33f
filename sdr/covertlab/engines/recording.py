"""`run --record`: taps on Willie's and Bob's samples, joined with the scored slots."""

import threading
from collections import deque
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.tap import Tap
from covertlab.control.session import Session
from covertlab.engines.graph import Graph, Signals
from covertlab.errors import CovertlabError, InputError
from covertlab.records.recording import RECEIVERS, RunRecording, check_room

_MAX_WAITING_BYTES = 16 << 20
_STALL_SECONDS = 0.25
_ARRIVAL_SECONDS = 60.0


def attach_recording(graph: Graph, session: Session, signals: Signals) -> None:
    run = session.scenario.run
    if not session.store:
        raise InputError("run.record needs a run folder, and this run keeps none")
    check_room(session.out or Path("runs"), run.slots or 0, run.samples, len(signals.willie))
    recorder = _Recorder(session)
    for name, streams in zip(RECEIVERS, (signals.willie, (signals.bob,)), strict=True):
        tap = graph.add(
            Tap([np.complex64] * len(streams), run.samples, partial(recorder.hold, name))
        )
        for port, stream in enumerate(streams):
            graph.connect(stream, (tap, port))
    session.on_open.append(recorder.open)
    session.on_rows.append(recorder.write)


class _Recorder:
    """Samples wait here until their slots are scored: only then is it known which to keep."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._waiting: dict[str, deque[Array]] = {name: deque() for name in RECEIVERS}
        self._moved = threading.Condition()
        self._writing = threading.Lock()
        self._recording: RunRecording | None = None

    def open(self) -> None:
        session, scenario = self._session, self._session.scenario
        assert session.folder is not None
        # On a radio the slots come more slowly than its samples, which carry the framing too.
        radio = session.manifest()["extras"].get("radio") or {}
        facts: dict[str, Any] = {
            "core:sample_rate": radio.get("receiver_rate", scenario.run.sample_rate),
            "core:hw": scenario.radio.args,
            "covertlab:run_id": session.run_id,
            "covertlab:memory_slots": session.controller.segments[0].describe()["memory_slots"],
        }
        frequency = radio.get("settings", {}).get("rx_frequency")
        self._recording = RunRecording(
            session.folder, scenario.run.samples, scenario.willie.antennas, facts, frequency
        )
        session.contribute("recording", self._recording.summary)
        session.on_close.callback(self._close)

    def hold(self, name: str, _first: int, antennas: list[Array]) -> None:
        waiting, samples = self._waiting[name], np.stack(antennas, axis=-1)
        with self._moved:
            waiting.append(samples)
            self._moved.notify_all()
            # A slow disk holds the flowgraph back. A scorer that needs later samples must not.
            while sum(part.nbytes for part in waiting) - samples.nbytes > _MAX_WAITING_BYTES:
                if self._session.finished.is_set() or not (
                    self._moved.wait(_STALL_SECONDS) or self._writing.locked()
                ):
                    break

    def write(self, rows: Array) -> None:
        session = self._session
        heard = {name: self._take(name, rows.size) for name in RECEIVERS}
        on_energy = not session.scenario.has_score
        first = int(rows["slot"][0])
        thresholds = session.controller.thresholds(first, rows.size) if on_energy else None
        with self._writing:
            if self._recording is not None:
                self._recording.append(rows, heard, thresholds)

    def _take(self, name: str, slots: int) -> Array:
        waiting, parts = self._waiting[name], []
        with self._moved:
            while slots:
                if not self._moved.wait_for(lambda: waiting, _ARRIVAL_SECONDS):
                    raise CovertlabError(f"{name.title()}'s samples never reached the recording")
                part = waiting.popleft()
                if len(part) > slots:
                    waiting.appendleft(part[slots:])
                parts.append(part[:slots])
                slots -= len(parts[-1])
                self._moved.notify_all()
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _close(self) -> None:
        with self._writing:
            recording, self._recording = self._recording, None
            assert recording is not None
            recording.close(self._session.status)
