"""Willie on a cable of his own: raw samples cut into slots by the clock, and what a run keeps."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from covertlab.arrays import Array, Complexes, Flags, Records
from covertlab.control.recorder import SessionRecorder, check_room_to_record
from covertlab.control.session import Session
from covertlab.dsp.energy import compile_energies, energies
from covertlab.dsp.fading import WILLIE
from covertlab.errors import CovertlabError
from covertlab.radio.burst_format import OVERSAMPLING, SWEEP_EVERY, USERS, Layout
from covertlab.radio.equaliser import ColumnQueue, Columns
from covertlab.radio.error_budget import Levels
from covertlab.radio.path_calibration import decibels
from covertlab.radio.plain_path import PlainPath, allowed_spill, sweep_powers

_MEMORY = 8
_HOLE = 0.7
# In steps of 0.001 dB, so that a recording's threshold changes seldom.
_DECIMALS = 4

_SIGMAS, _LEAST_SLOTS = 5, 100


Schedule = Callable[[], tuple[int, int] | None]

_RAW = "willie-raw"


class PlainGain:
    """A straight line, in decibels, through the latest of the sweeps that are sent between slots.

    Alice sends nothing meanwhile, and neither a sweep nor its time depends on her. `sounded` are
    the sounding's.
    """

    def __init__(self, sounded: Sequence[float], noise: float, period: int) -> None:
        self._sounded, self._noise, self._interval = sounded, noise, SWEEP_EVERY * period
        self._sweeps: deque[tuple[float, float]] = deque(maxlen=_MEMORY)
        self._time = self._level = self._slope = 0.0

    def add(self, tick: int, samples: Array) -> None:
        ratios = sweep_powers(samples, self._noise) / self._sounded
        if ratios.min() < _HOLE:
            return
        self._sweeps.append((tick / self._interval, np.log10(stats.trim_mean(ratios, 0.2))))
        times, levels = np.transpose(self._sweeps)
        self._time, self._level = times.mean(), levels.mean()
        times -= self._time
        # After stalls the sweeps lie close together, and must not give their noise as a slope.
        self._slope = times @ levels / max(times @ times, 0.5)

    def at(self, tick: int) -> float:
        """The power gain over the sounding's."""
        level = self._level + self._slope * (tick / self._interval - self._time)
        return float(10 ** round(level, _DECIMALS))


class SlotCutter:
    """Cuts samples into slots of `size` by the device's clock, with zeros for those that are lost.

    `schedule` gives the tick at which the next slots begin and their number, or None for now.
    `deliver` gets that tick, the samples as [count, size], and which slots are whole.
    """

    def __init__(
        self, size: int, schedule: Schedule, deliver: Callable[[int, Complexes, Flags], None]
    ) -> None:
        self._size, self._schedule, self._deliver = size, schedule, deliver
        self._filling: Complexes | None = None
        self._start, self._heard = 0, np.zeros(0, int)

    def take(self, tick: int, samples: Complexes) -> None:
        while (filling := self._next_slots()) is not None:
            at, size = tick - self._start, self._size
            low, high = max(0, at), min(filling.size, at + samples.size)
            if low < high:
                filling[low:high] = samples[low - at : high - at]
                self._heard += np.diff(np.clip(np.arange(0, filling.size + 1, size), low, high))
            if at + samples.size < filling.size:
                return
            self._filling = None
            self._deliver(self._start, filling.reshape(-1, size), self._heard == size)

    def _next_slots(self) -> Complexes | None:
        if self._filling is None and (due := self._schedule()) is not None:
            self._start, count = due
            self._heard = np.zeros(count, int)
            self._filling = np.zeros(count * self._size, np.complex64)
        return self._filling


class PlainReceiver(SlotCutter):
    """`schedule` tells when slots are sent, and no slots stand for a sweep.

    `report` gets `raw` [count, 2N] as the device gave it, the `ticks` at which the slots began,
    `valid`, the `energy` in scenario units, and the cable's `gain` over the sounding's.
    """

    def __init__(
        self,
        path: PlainPath,
        levels: Levels,
        layout: Layout,
        schedule: Schedule,
        report: Callable[[Columns], None],
    ) -> None:
        super().__init__(OVERSAMPLING * layout.samples, self._next_arrival, self._measure)
        self._path, self._unit, self._layout = path, path.unit(levels), layout
        self._next_sent, self._report, self._is_sweep = schedule, report, False
        self._gain = PlainGain(path.sweep, path.noise, layout.period)
        compile_energies()

    def _next_arrival(self) -> tuple[int, int] | None:
        if (sent := self._next_sent()) is None:
            return None
        tick, count = sent
        self._is_sweep = not count
        return tick + self._path.delays[USERS], count or self._layout.slots

    def _measure(self, tick: int, raw: Complexes, valid: Flags) -> None:
        if self._is_sweep:
            if valid.all():
                self._gain.add(tick, raw.ravel())
            return
        gain = np.full(valid.size, self._gain.at(tick))
        above_floor = energies(raw).astype(float) - self._path.floor
        energy = valid * np.maximum(above_floor / gain + self._path.noise, 0) / self._unit
        ticks = tick + self._size * np.arange(valid.size)
        self._report({"raw": raw, "ticks": ticks, "valid": valid, "energy": energy, "gain": gain})


def scenario_samples(heard: Columns) -> Complexes:
    """[count, N], which a warden gets: every second sample, with the energy of them all.

    They follow from his raw samples and his calibration alone, so he learns nothing by this.
    """
    kept = np.ascontiguousarray(heard["raw"][:, ::OVERSAMPLING])
    if (valid := heard["valid"]).any():
        kept -= kept.mean(1)[valid].mean()
    scales = np.sqrt(heard["energy"] / np.maximum(energies(kept), 1e-30))
    kept *= scales.astype(np.float32)[:, None]
    return kept


class PlainAudit:
    """Holds Willie's energies against those that were sent, and ends a run that is biased.

    The sweeps show neither a fast change of gain nor one of timing. This is the experimenter's
    check: nothing of it reaches Willie, or changes what he measured.
    """

    def __init__(self, path: PlainPath, levels: Levels, samples: int) -> None:
        self._path, self._levels, self._samples = path, levels, samples
        self._slots = self._count = 0
        # Sums of the errors and their squares; and of those with each neighbour's excess.
        self._errors, self._leaks, self._excesses = np.zeros(2), np.zeros(2), np.zeros(2)

    @property
    def drift_db(self) -> float:
        """The run's mean gain over that which the sweeps gave."""
        return decibels(1 + self._errors[0] / max(1, self._count))

    def add(self, sent: Array, heard: Array, valid: Array) -> None:
        levels, expected = self._levels, sent + self._path.own_noise(self._levels)
        errors = np.where(valid, heard / expected - 1, 0)
        self._slots, self._count = self._slots + sent.size, self._count + int(valid.sum())
        self._errors += errors.sum(), errors @ errors
        mean = self._errors[0] / max(1, self._count)
        ratios = np.log(expected[1:] / expected[:-1]) * (valid[1:] & valid[:-1])
        self._leaks += ratios @ (errors[:-1] - mean), -ratios @ (errors[1:] - mean)
        self._excesses += ratios @ ratios
        if self._count < _LEAST_SLOTS:
            return
        spread = math.sqrt(max(0.0, self._errors[1] / self._count - mean**2))
        chance = _SIGMAS * math.hypot(spread / math.sqrt(self._count), self._path.gain_error)
        leaks = self._leaks / self._excesses - _SIGMAS * spread / np.sqrt(self._excesses)
        if leaks.max() > allowed_spill(self._samples, self._slots):
            raise CovertlabError(
                f"Willie's slots have slipped by about {leaks.max():.0%} of their length, so his "
                "clock is some ppm from the transmitters': feed all with one 10 MHz reference"
            )
        if abs(mean) > levels.allowed(WILLIE, self._slots) / levels.silent[WILLIE] + chance:
            raise CovertlabError(
                f"the calibration is stale: the gain of Willie's cable has moved by "
                f"{self.drift_db:+.3f} dB more than was followed, which is drift that is too "
                "fast; let the radio warm up"
            )
        if self._slots > levels.slots:
            self._path.check(levels, self._samples, self._slots)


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
