"""What a run keeps of Willie's own cable: its theory, its audit and its raw samples."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.control.session import Session
from covertlab.errors import InputError
from covertlab.radio.burst_format import OVERSAMPLING, USERS
from covertlab.radio.error_budget import Levels
from covertlab.radio.path_calibration import decibels
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.plain_receiver import PlainAudit
from covertlab.radio.slot_order import SlotQueue
from covertlab.records.recording import RunRecording, check_room

_RAW = "willie-raw"


def check_room_for_raw(session: Session) -> None:
    run = session.scenario.run
    if run.record and session.scenario.radio.separate:
        if not session.store:
            raise InputError("run.record needs a run folder, and this run keeps none")
        check_room(session.out or Path("runs"), run.slots or 0, run.samples, 1 + OVERSAMPLING)


class PlainRecord:
    """Each slot's sent energy goes into `sent`, and its samples to `hold`, before it is scored."""

    def __init__(
        self, session: Session, path: PlainPath, levels: Levels, settings: Mapping[str, Any]
    ) -> None:
        self._session, self._path, self._levels, self._settings = session, path, levels, settings
        self._samples = samples = session.scenario.run.samples
        self._independent = path.independent_samples(levels, samples)
        session.use_independent_samples(self._independent)
        self._audit = PlainAudit(path, levels, samples)
        self.sent, self._ticks, self._raw = SlotQueue(), SlotQueue(), SlotQueue()
        self._recording: RunRecording | None = None
        self._first_tick: int | None = None
        self._writing = threading.Lock()
        session.on_rows.append(self._take_rows)
        if session.scenario.run.record:
            session.on_open.append(self._open)

    def hold(self, ticks: Array, samples: Array) -> None:
        if self._session.scenario.run.record:
            self._ticks.put(ticks)
            self._raw.put(samples)

    def figures(self) -> dict[str, Any]:
        path, levels = self._path, self._levels
        return {
            "slot_samples": OVERSAMPLING * self._samples,
            "independent_samples": self._independent,
            "loop_gain_db": decibels(path.gains[USERS]),
            "delay_samples": path.delays[USERS],
            "floor_dbfs": decibels(path.floor),
            "unit_dbfs": decibels(path.unit(levels)),
            "crosstalk_db": decibels(path.crosstalk / path.gains[USERS])
            if path.crosstalk
            else None,
            "leak_to_spectrum": path.leak_to_spectrum(levels, self._samples),
            "gain_drift_db": self._audit.drift_db,
            "recording": f"{_RAW}.sigmf-meta" if self._session.scenario.run.record else None,
        }

    def _open(self) -> None:
        session = self._session
        assert session.folder is not None
        facts = {
            "core:sample_rate": self._settings["sample_rate"],
            "core:hw": self._settings["device"],
            "core:description": "Willie's samples in a covertlab run, as his radio gave them",
            "covertlab:run_id": session.run_id,
            "covertlab:memory_slots": session.controller.segments[0].describe()["memory_slots"],
        }
        size, frequency = OVERSAMPLING * self._samples, self._settings["rx_frequency"]
        self._recording = RunRecording(session.folder, size, 1, facts, frequency, names=(_RAW,))
        session.on_close.callback(self._close)

    def _take_rows(self, rows: Array) -> None:
        with self._writing:
            if self._recording is not None:
                ticks, samples = self._ticks.take(rows.size), self._raw.take(rows.size)
                self._first_tick = ticks[0] if self._first_tick is None else self._first_tick
                thresholds = self._session.controller.thresholds(int(rows["slot"][0]), rows.size)
                on_energy = not self._session.scenario.has_score
                self._recording.append(
                    rows,
                    {_RAW: samples},
                    self._path.raw_energy(self._levels, thresholds) if on_energy else None,
                    ticks - self._first_tick,
                )
        self._audit.add(
            self.sent.take(rows.size).astype(np.float64), rows["energy"], rows["valid"] != 0
        )

    def _close(self) -> None:
        with self._writing:
            recording, self._recording = self._recording, None
            assert recording is not None
            recording.close(self._session.status)
