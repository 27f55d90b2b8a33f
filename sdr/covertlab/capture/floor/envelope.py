"""The lower envelope of windows' log energies, and how the windows near it scatter."""

import math

import numpy as np

from covertlab.arrays import Reals
from covertlab.capture.floor.lines import LONG_WINDOWS

# The envelope passes under whatever is shorter than this many windows.
ENVELOPE = 65


def _sliding(values: Reals, combine: np.ufunc) -> Reals:
    """The least or greatest of each `ENVELOPE` consecutive values, by doubling."""
    reach = 1
    while reach < ENVELOPE:
        shift = min(reach, ENVELOPE - reach)
        values, reach = combine(values[:-shift], values[shift:]), reach + shift
    return values


def above_envelope(levels: Reals) -> Reals:
    """The envelope is a morphological opening, which keeps steps and slopes where they are."""
    lowest = _sliding(np.pad(levels, ENVELOPE - 1, constant_values=np.inf), np.minimum)
    return np.asarray(levels - _sliding(lowest, np.maximum))


def over(deviations: float, sigma: float) -> float:
    """The level that lies so many standard deviations up. Levels are skewed downwards."""
    return 3 * math.log1p(deviations * sigma / 3)


def scatter(
    levels: Reals, heights: Reals, white: float = 0.0, most: float = math.inf
) -> tuple[float, int]:
    """The standard deviation of the lowest group of levels, and its size.

    It comes from the differences between neighbours, which a drift or a step hardly changes.
    The search starts from that of `white` noise. The limit `most` keeps weak signals from widening
    it step by step.
    """
    ordered = np.sort(heights)

    def fit(kept: int, margin: float) -> tuple[float, int]:
        changes = np.diff(levels[heights <= ordered[kept - 1]])
        sizes = np.abs(changes - np.median(changes)) if changes.size else np.zeros(1)
        sigma = math.sqrt(np.mean(sizes[sizes <= 6 * np.median(sizes)] ** 2) / 2)
        sigma = min(sigma, most)
        quarter = ordered[kept // 2] - ordered[kept // 8]
        top = ordered[kept // 2] + over(margin, max(sigma, min(quarter, 2 * sigma)))
        return max(sigma, 1e-7), int(np.searchsorted(ordered, top, "right"))

    # It overshoots and comes back, so that a few windows that agree by chance can't stop it.
    least = min(ordered.size, max(10, ordered.size // 25))
    kept = max(least, int(np.searchsorted(ordered, ordered[0] + 2.5 * white)))
    while kept < ordered.size:
        ahead = max(kept, min(kept + kept // 4, fit(kept, 16)[1]))
        if (more := fit(ahead, 4 + 8 / math.sqrt(kept))[1]) <= kept:
            break
        kept = more
    kept = max(least, min(kept, fit(kept, 3.5)[1]))
    return fit(kept, 0)[0], kept


def alike(one: tuple[float, int], other: tuple[float, int]) -> bool:
    error = 0.9 * math.sqrt(1 / one[1] + 1 / other[1])
    return abs(math.log(one[0] / other[0])) < 0.12 + 3 * error


def own_scatter(levels: Reals, white: float) -> tuple[float, int]:
    padded = np.pad(levels, ENVELOPE // 2, constant_values=np.inf)
    return scatter(levels, levels - _sliding(padded, np.minimum), white)


def noise_scatter(levels: Reals, white: float, most: float) -> tuple[float, int]:
    """The lowest part of a capture is surely floor, so the noise's scatter is taken there."""
    lowest = _sliding(np.pad(levels, ENVELOPE // 2, constant_values=np.inf), np.minimum)
    top = np.quantile(lowest, min(1, max(1 / 16, LONG_WINDOWS / levels.size)))
    for _ in range(2):
        noise = scatter(levels[lowest <= top], (levels - lowest)[lowest <= top], white, most)
        top += 5 * noise[0]
    return noise
