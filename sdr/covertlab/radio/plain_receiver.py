"""Willie on a cable of his own: raw samples, cut into slots by the clock, and their energy."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.energy import compile_energies, energies
from covertlab.dsp.fading import WILLIE
from covertlab.errors import CovertlabError
from covertlab.radio.burst_format import OVERSAMPLING, USERS, Layout
from covertlab.radio.error_budget import Levels
from covertlab.radio.path_calibration import decibels
from covertlab.radio.plain_gain import PlainGain
from covertlab.radio.plain_path import PlainPath, allowed_spill

_SIGMAS, _LEAST_SLOTS = 5, 100


@dataclass(frozen=True)
class RawSlots:
    ticks: Array  # [count]: when each began
    samples: Array  # [count, 2N], as the device gave them
    valid: Array
    energy: Array  # in scenario units
    gain: Array  # the cable's, over the sounding's


class PlainReceiver:
    """`schedule` gives the tick at which the next slots are sent and their number, or None.

    No slots stand for a sweep.
    """

    def __init__(
        self,
        path: PlainPath,
        levels: Levels,
        samples: int,
        schedule: Callable[[], tuple[int, int] | None],
        deliver: Callable[[RawSlots], None],
    ) -> None:
        self._path, self._unit, self._size = path, path.unit(levels), OVERSAMPLING * samples
        self._schedule, self._deliver = schedule, deliver
        self._layout, self._is_sweep = Layout(samples, separate=True), False
        self._gain = PlainGain(path.sweep, path.noise, self._layout.period)
        self._filling: Array | None = None
        self._start, self._heard = 0, np.zeros(0, int)
        compile_energies()

    def take(self, tick: int, samples: Array) -> None:
        while (filling := self._next_slots()) is not None:
            at = tick - self._start
            low, high = max(0, at), min(filling.size, at + samples.size)
            if low < high:
                filling[low:high] = samples[low - at : high - at]
                self._heard += np.diff(np.clip(self._edges(filling), low, high))
            if at + samples.size < filling.size:
                return
            self._filling = None
            if not self._is_sweep:
                self._deliver(self._measured(filling))
            elif self._heard.sum() == filling.size:
                self._gain.add(self._start, filling)

    def _next_slots(self) -> Array | None:
        if self._filling is None and (due := self._schedule()) is not None:
            count, self._is_sweep = due[1] or self._layout.slots, not due[1]
            self._start, self._heard = due[0] + self._path.delays[USERS], np.zeros(count, int)
            self._filling = np.zeros(count * self._size, np.complex64)
        return self._filling

    def _edges(self, filling: Array) -> Array:
        return np.arange(0, filling.size + 1, self._size)

    def _measured(self, filling: Array) -> RawSlots:
        samples = filling.reshape(-1, self._size)
        raw = energies(samples).astype(float)
        gain = np.full(raw.size, self._gain.at(self._start))
        energy = ((raw - self._path.floor) / gain + self._path.noise) / self._unit
        valid = self._heard == self._size
        ticks = self._start + self._edges(filling)[:-1]
        return RawSlots(ticks, samples, valid, np.where(valid, np.maximum(energy, 0), 0), gain)


def scenario_samples(slots: RawSlots) -> Array:
    """[count, N] for the blocks that follow: every second sample, with the energy of them all."""
    kept = np.ascontiguousarray(slots.samples[:, ::OVERSAMPLING])
    kept -= kept.mean()
    kept *= np.sqrt(slots.energy / np.maximum(energies(kept), 1e-30)).astype(np.float32)[:, None]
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
