"""From bursts to slots in the scenario's units, watching that the calibration still holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import CovertlabError
from covertlab.radio.burst_format import CARRIERS, QUIET, Layout
from covertlab.radio.burst_sync import Burst, align, delayed
from covertlab.radio.levels import own_noise
from covertlab.radio.path_calibration import Calibration, decibels

# Bursts in the running means of the gain and of the noise.
_MEMORY = 32
_MAX_GAIN_DRIFT_DB = 1.0
# A second sender's gain can't be corrected apart from the first's.
_MAX_IMBALANCE_DB = 0.25
_MAX_NOISE_ERROR = 0.02
_SIGMAS = 6


@dataclass(frozen=True)
class Slots:
    first: int
    samples: Array  # [count, 2, N]: Bob's and Willie's
    valid: Array


class Equaliser:
    """`paths` are the calibrations of a burst's arrivals, in order; the first is undone.

    `noise` is the scenario's, in whose terms a change of the radio's own is judged.
    """

    def __init__(
        self, layout: Layout, paths: Sequence[Calibration], scale: float, noise: float
    ) -> None:
        self._layout, self._paths, self._scale, self._wanted_noise = layout, paths, scale, noise
        self._gains, self._bursts = np.ones(len(paths)), 0
        self._calibrated_noise = own_noise(paths[0], scale)
        self.noise, self._quiet_symbols = self._calibrated_noise, 0

    @property
    def drift_db(self) -> float:
        return decibels(self._gains[0] ** 2)

    def slots(self, burst: Burst) -> Slots:
        fits = [
            align(arrival.response, path.response)
            for arrival, path in zip(burst.arrivals, self._paths, strict=True)
        ]
        self._bursts += 1
        gains = np.abs([gain for gain, _ in fits])
        self._gains += (gains - self._gains) / min(self._bursts, _MEMORY)
        gain, delay = fits[0]
        path = delayed(self._paths[0].response, delay) * gain / abs(gain) * self._gains[0]
        values = burst.values * (1 / (path * self._scale)).astype(np.complex64)
        if burst.intact[QUIET]:
            self._quiet_symbols += 1
            heard = float(np.mean(np.abs(values[QUIET]) ** 2))
            self.noise += (heard - self.noise) / min(self._quiet_symbols, _MEMORY)
        self._check()
        layout, marker = self._layout, burst.arrivals[0].marker
        return Slots(
            marker.first,
            layout.unpack(values[layout.payload], marker.count),
            layout.intact_slots(burst.intact, marker.count),
        )

    def _check(self) -> None:
        chance = _SIGMAS / math.sqrt(CARRIERS * max(1, min(self._quiet_symbols, _MEMORY)))
        allowed = _MAX_NOISE_ERROR * self._wanted_noise + chance * self._calibrated_noise
        imbalance = decibels((self._gains[-1] / self._gains[0]) ** 2)
        if abs(self.drift_db) > _MAX_GAIN_DRIFT_DB:
            change = f"the loop gain has moved by {self.drift_db:+.1f} dB"
        elif abs(imbalance) > _MAX_IMBALANCE_DB and self._bursts >= _MEMORY:
            change = f"the transmitters' gains have moved {abs(imbalance):.2f} dB apart"
        elif abs(self.noise - self._calibrated_noise) > allowed:
            moved = decibels(self.noise / self._calibrated_noise)
            change = f"the noise floor has moved by {moved:+.1f} dB"
        else:
            return
        raise CovertlabError(
            f"the calibration is stale: {change}; check the cables, let the radio warm up, and "
            "calibrate again"
        )
