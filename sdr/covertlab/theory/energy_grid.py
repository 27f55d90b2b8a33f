"""The laws of a slot's energy, from any weighted set of received powers.

The energy is the power times Gamma(N, 1/N). On a logarithmic grid that product is a convolution.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from covertlab.arrays import Ints, Reals
from covertlab.theory.laws import Law
from covertlab.theory.willie import Hypotheses
from covertlab.theory.window import Evidence

# Cells in one standard deviation of log Gamma(N), and the share of an advantage that they blur.
CELLS_A_DEVIATION, GRID_ERROR = 12, 0.002
# D(P0‖P1) weighs the active law far into its lower tail.
_LOWER_TAIL, _UPPER_TAIL = 1e-200, 1e-15
_MERGED_CELLS = 128
_NEGLIGIBLE = 1e-12


def cell_width(samples: int) -> float:
    return 1 / (CELLS_A_DEVIATION * math.sqrt(samples))


def shared_out(places: Reals, weights: Reals | float) -> tuple[Ints, Reals]:
    """Cells and their shares, each [2, places]. Sharing keeps a shift of less than a cell."""
    upper, lower = np.modf(places)
    return np.stack([lower, lower + 1]).astype(int), np.stack([1 - upper, upper]) * weights


def energy_masses(power_masses: Reals, samples: int) -> Reals:
    """The chances of the energy's cells, from those of the power's along the last axis."""
    return np.asarray(np.apply_along_axis(np.convolve, -1, power_masses, _gamma_masses(samples)))


@lru_cache(maxsize=4)
def _gamma_masses(samples: int) -> Reals:
    ends = special.gammaincinv(samples, _LOWER_TAIL), special.gammainccinv(samples, _UPPER_TAIL)
    low, high = np.log(ends)
    edges = np.exp(np.arange(low, high, cell_width(samples)))
    below, above = special.gammainc(samples, edges), special.gammaincc(samples, edges)
    return np.asarray(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)))


def masses_of(powers: Hypotheses, samples: int) -> tuple[Reals, Reals]:
    """The energy's cells without Alice and with her, from the laws of the received power."""
    laws, width = (powers.silent, powers.active), cell_width(samples)
    marks = np.concatenate([law.landmarks for law in laws])
    marks = marks[marks > 0]
    low, high = np.log([marks.min(), marks.max()])
    # Points just beside each landmark pin a step of the law to its place.
    own = [marks * (1 - 1e-13), marks * (1 + 1e-13), *(law.grid(8) for law in laws)]
    points = np.unique(np.concatenate([np.exp(np.arange(low, high, width)), *own]))
    points = points[points > 0]
    logs = np.log(points)
    places = (np.append(logs[0], (logs[1:] + logs[:-1]) / 2) - logs[0]) / width

    def masses(law: Law) -> Reals:
        reached = np.maximum.accumulate(law.cdf(points))
        cells, shares = shared_out(places, np.diff(reached / reached[-1], prepend=0.0))
        return energy_masses(np.bincount(cells.ravel(), shares.ravel()).astype(float), samples)

    return masses(powers.silent), masses(powers.active)


def divergence_of(silent: Reals, active: Reals, window: int, activity: float) -> float:
    """D(P0‖P1) of a trial, in nats. It is infinite where it is too large for the grid."""
    if window > 1:
        active = silent + activity * (active - silent)
    if silent[active <= 0].sum() > _NEGLIGIBLE:
        return math.inf
    # No term is negative, so nothing cancels where Alice is faint.
    return window * float(special.kl_div(silent, active)[active > 0].sum())


def least_dep_of(silent: Reals, active: Reals, window: int, activity: float) -> float:
    """The DEP of the likelihood ratio test on a trial."""
    if window == 1:
        return float(np.minimum(silent, active).sum())
    used = silent + active > _NEGLIGIBLE**2
    silent, active = silent[used], (silent + activity * (active - silent))[used]
    # Cells with the same ratio are one piece of evidence, wherever they lie.
    order = np.argsort(active / np.maximum(silent + active, 1e-300))
    silent, active = silent[order], active[order]
    distance = (np.sqrt(active) - np.sqrt(silent)) ** 2
    reached = (silent / 2 + distance / 2 / max(distance.sum(), 1e-300)).cumsum()
    starts = np.unique(np.floor(reached * _MERGED_CELLS), return_index=True)[1]
    merged = (np.add.reduceat(masses, starts) / masses.sum() for masses in (silent, active))
    return Evidence(np.empty(0), *merged).dep(window)
