"""Following the gain of Willie's own cable, from a known sweep that is sent between slots.

Alice sends nothing meanwhile, and neither the sweep nor its times depend on her.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy import stats

from covertlab.arrays import Array
from covertlab.radio.burst_format import OVERSAMPLING, SWEEP_EVERY

_PIECES, _MEMORY = 32, 8
_HOLE = 0.7
# In steps of 0.001 dB, so that a recording's threshold changes seldom.
_DECIMALS = 4


def sweep_powers(samples: Array, noise: float) -> Array:
    """Of each piece, without the DC, which beats with LO leakage. `noise` is that in the band.

    A spur beats with only the piece that passes its frequency.
    """
    pieces = np.array_split(samples, _PIECES, axis=-1)
    return np.array([piece.var(-1).mean(dtype=float) - OVERSAMPLING * noise for piece in pieces])


class PlainGain:
    """A straight line, in decibels, through the latest sweeps. `sounded` are the sounding's."""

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
