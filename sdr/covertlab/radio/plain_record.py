"""What a run keeps of Willie's own cable: its theory, its audit and its raw samples."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.control.recorder import SessionRecorder, check_room_to_record
from covertlab.control.session import Session
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.radio.burst_format import OVERSAMPLING, USERS
from covertlab.radio.error_budget import Levels
from covertlab.radio.path_calibration import decibels
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.plain_receiver import PlainAudit

_RAW = "willie-raw"


def check_room_for_raw(session: Session) -> None:
    if session.scenario.run.record and session.scenario.radio.separate:
        check_room_to_record(session, 1 + OVERSAMPLING)


class PlainRecord:
    """Before a slot is scored, its energy goes into `sent`, the gain that Willie took into `gains`,
    and its samples to `hold`.
    """

    def __init__(
        self, session: Session, path: PlainPath, levels: Levels, settings: Mapping[str, Any]
    ) -> None:
        self._session, self._path, self._levels, self._settings = session, path, levels, settings
        self._samples = samples = session.scenario.run.samples
        self._independent = path.independent_samples(levels, samples)
        session.use_independent_samples(self._independent)
        self._audit = PlainAudit(path, levels, samples)
        self.sent, self._ticks, self._raw = SlotQueue(), SlotQueue(), SlotQueue()
        self.gains, self._gain = SlotQueue(), 1.0
        self._recorder: SessionRecorder | None = None
        self._first_tick: int | None = None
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
            "gain_drift_db": decibels(self._gain),
            "recording": f"{_RAW}.sigmf-meta" if self._session.scenario.run.record else None,
        }

    def _open(self) -> None:
        facts = {
            "core:sample_rate": self._settings["sample_rate"],
            "core:hw": self._settings["device"],
            "core:description": "Willie's samples in a covertlab run, as his radio gave them",
        }
        size, frequency = OVERSAMPLING * self._samples, self._settings["rx_frequency"]
        self._recorder = SessionRecorder(self._session, (_RAW,), size, facts, frequency)

    def _take_rows(self, rows: Array) -> None:
        gains = self.gains.take(rows.size)
        self._gain = float(gains[-1])
        if self._recorder is not None:
            ticks, samples = self._ticks.take(rows.size), self._raw.take(rows.size)
            self._first_tick = ticks[0] if self._first_tick is None else self._first_tick
            as_recorded = partial(self._path.raw_energy, self._levels, gain=gains)
            self._recorder.append(rows, {_RAW: samples}, ticks - self._first_tick, as_recorded)
        self._audit.add(
            self.sent.take(rows.size).astype(np.float64), rows["energy"], rows["valid"] != 0
        )
