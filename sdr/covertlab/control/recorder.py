"""A session's SigMF recordings: opened with its folder, and closed before its last manifest."""

import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from covertlab.arrays import Array
from covertlab.control.session import Session
from covertlab.errors import InputError
from covertlab.records.recording import RunRecording, check_room


def check_room_to_record(session: Session, streams: int) -> None:
    """Refuse a recording of Bob's samples and so many streams of N more, if it can't be kept."""
    run = session.scenario.run
    if not session.store:
        raise InputError("run.record needs a run folder, and this run keeps none")
    check_room(session.out or Path("runs"), run.slots or 0, run.samples, streams)


class SessionRecorder:
    """Make it once the session's folder exists. The arguments are those of `RunRecording`."""

    def __init__(
        self,
        session: Session,
        names: Sequence[str],
        samples: int,
        facts: Mapping[str, Any],
        frequency: float | None,
    ) -> None:
        assert session.folder is not None
        own = {
            "covertlab:run_id": session.run_id,
            "covertlab:memory_slots": session.controller.models.memory_slots,
        }
        antennas = session.scenario.willie.antennas
        self.recording = RunRecording(
            session.folder, samples, antennas, {**facts, **own}, frequency, names
        )
        self.writing = threading.Lock()
        self._session, self._is_open = session, True
        session.on_close.callback(self._close)

    def append(
        self,
        rows: Array,
        heard: Mapping[str, Array],
        indices: Array | None = None,
        as_recorded: Callable[[Array], Array] = lambda energies: energies,
    ) -> None:
        """`as_recorded` turns the scenario's energies into those of the recorded samples."""
        controller, thresholds = self._session.controller, None
        if controller.decides_on_energy:
            used = controller.thresholds(int(rows["slot"][0]), rows.size)
            thresholds = as_recorded(used) if used.ndim == 1 else None  # The format holds one.
        with self.writing:
            if self._is_open:
                self.recording.append(rows, heard, thresholds, indices)

    def _close(self) -> None:
        with self.writing:
            self._is_open = False
            self.recording.close(self._session.status)
