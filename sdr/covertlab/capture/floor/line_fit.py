"""Fitting noisy points with as few straight lines as will do. The lines need not meet."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from covertlab.arrays import Reals

# Each is a fall in the squared error, in units of the noise's variance, that chance seldom gives.
_SLOPE_GAIN, _SPLIT_GAIN = 10.0, 28.0
_LEAST_SLOPED = 5
# Splitting costs the square of this at worst. Neighbours are joined again afterwards.
_MOST_SPLIT = 2048


class Line(NamedTuple):
    """Through `points` points, from the time `begin` to `end`. It passes `level` at `centre`."""

    begin: float
    end: float
    points: int
    centre: float
    level: float
    slope: float
    moment: float  # Σ(time − centre)²

    def at(self, time: float) -> float:
        return self.level + self.slope * (time - self.centre)

    def variance(self, time: float) -> float:
        """That of `at`, in units of the points' own."""
        return 1 / self.points + (time - self.centre) ** 2 / max(self.moment, 1.0)


def fit_lines(times: Reals, values: Reals, sigma: float) -> list[Line]:
    """`times` ascend, and `sigma` is the standard deviation of the values about their lines."""
    scaled = values / sigma
    cuts = [*range(0, times.size, _MOST_SPLIT), times.size]
    waiting = list(itertools.pairwise(cuts))
    while waiting:
        first, stop = waiting.pop()
        gain, at = _best_split(times[first:stop], scaled[first:stop])
        if gain > _SPLIT_GAIN:
            cuts.append(first + at)
            waiting += [(first, first + at), (first + at, stop)]
    cuts.sort()
    # An early cut was placed before the later ones were known, so each is moved or taken out.
    kept = [0]
    for cut, stop in itertools.pairwise(cuts[1:]):
        first = kept[-1]
        gain, at = _best_split(times[first:stop], scaled[first:stop])
        if gain > _SPLIT_GAIN:
            kept.append(first + at)
        elif stop - first > 4 * _MOST_SPLIT:
            kept.append(cut)
    ends = zip(kept, [*kept[1:], times.size], strict=True)
    return [_line(times[first:stop], values[first:stop], sigma) for first, stop in ends]


def _line(times: Reals, values: Reals, sigma: float) -> Line:
    centre, level = float(times.mean()), float(values.mean())
    moment = float(np.sum((times - centre) ** 2))
    slope = float(np.sum((times - centre) * (values - level))) / max(moment, 1.0)
    if times.size < _LEAST_SLOPED or abs(slope) * math.sqrt(moment / _SLOPE_GAIN) < sigma:
        slope = 0.0
    return Line(float(times[0]), float(times[-1]), times.size, centre, level, slope, moment)


def _best_split(times: Reals, values: Reals) -> tuple[float, int]:
    """How much better two lines fit than one, and the first point of the second."""
    if times.size < 2:
        return 0.0, 0
    before, after = _errors(times, values), _errors(times[::-1], values[::-1])[::-1]
    both = before[:-1] + after[1:]
    at = int(np.argmin(both))
    return float(before[-1] - both[at]), at + 1


def _errors(times: Reals, values: Reals) -> Reals:
    """The squared error of the best line through the first 1, 2, … points."""
    times, values = times - times[0], values - values[0]
    count, sum_t, sum_v = np.arange(1, times.size + 1), np.cumsum(times), np.cumsum(values)
    flat = np.cumsum(values**2) - sum_v**2 / count
    moment = np.maximum(np.cumsum(times**2) - sum_t**2 / count, 1.0)
    by_slope = (np.cumsum(times * values) - sum_t * sum_v / count) ** 2 / moment
    by_slope[: _LEAST_SLOPED - 1] = 0
    return np.asarray(flat - np.maximum(by_slope - _SLOPE_GAIN, 0))
