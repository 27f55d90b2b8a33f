"""What a run keeps of Willie's own cable: its theory, its audit and its raw samples."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from covertlab.arrays import Records
from covertlab.control.recorder import SessionRecorder, check_room_to_record
from covertlab.control.session import Session
from covertlab.radio.burst_format import OVERSAMPLING, USERS
from covertlab.radio.error_budget import Levels
from covertlab.radio.path_calibration import decibels
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.plain_receiver import PlainAudit
from covertlab.radio.slot_order import ColumnQueue, Columns

_RAW = "willie-raw"


def check_room_on_radios(session: Session) -> None:
    if session.scenario.run.record:
        check_room_to_record(session, 1 + OVERSAMPLING * session.scenario.radio.separate)


class PlainRecord:
    """What was reported of a slot goes to `hold` before the slot is scored."""

    def __init__(
        self, session: Session, path: PlainPath, levels: Levels, settings: Mapping[str, Any]
    ) -> None:
        self._session, self._path, self._levels, self._settings = session, path, levels, settings
        self._samples = samples = session.scenario.run.samples
        self._independent = path.independent_samples(levels, samples)
        session.use_independent_samples(self._independent)
        self._audit = PlainAudit(path, levels, samples)
        self._held, self._gain = ColumnQueue(), 1.0
        self._recorder: SessionRecorder | None = None
        self._first_tick: int | None = None
        session.on_rows.append(self._take_rows)
        if session.scenario.run.record:
            session.on_open.append(self._open)

    def hold(self, columns: Columns) -> None:
        recorded = ("ticks", "raw") if self._session.scenario.run.record else ()
        self._held.put({name: columns[name] for name in ("sent", "gain", *recorded)})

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

    def _take_rows(self, rows: Records) -> None:
        held = self._held.take(rows.size)
        self._gain = float(held["gain"][-1])
        if self._recorder is not None:
            ticks = held["ticks"]
            self._first_tick = ticks[0] if self._first_tick is None else self._first_tick
            as_recorded = partial(self._path.raw_energy, self._levels, gain=held["gain"])
            self._recorder.append(rows, {_RAW: held["raw"]}, ticks - self._first_tick, as_recorded)
        self._audit.add(held["sent"], rows["energy"], rows["valid"] != 0)
