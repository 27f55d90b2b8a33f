"""Willie's least DEP when he watches many independent slots before he decides.

Alice is silent throughout, or sends in each of L slots with probability p. His best test adds up
log(1 − p + p·f1/f0) over the slots' energies, and says "active" where the sum S is above 0. With
M(s) = E[(1 − p + p·f1/f0)^s] for one silent slot,

    ζ = E[min(1, e^S)] = (1/π) ∫ Re M(½ + it)^L / (¼ + t²) dt,   t from 0 to ∞.

The energy is cut into narrow cells, so that any pair of CDFs will do for f0 and f1.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.theory.laws import NotConverged
from covertlab.theory.willie import Hypotheses

MAX_WINDOW = 10**7
# A cell spans at most this many standard deviations of the two laws together.
_CELL_WIDTH = 0.1
_TAIL = 6.5
_MAX_CELLS = 2000
_TOLERANCE = 5e-4
# e^±40 settles a window, and keeps a sum finite where a cell is impossible under one hypothesis.
_MAX_LOG_RATIO = 40.0

# Even steps resolve a sum that is large, and growing ones reach one that is very small.
_SHORT_STEPS, _LONG_STEPS = np.arange(32) / 4, np.arange(32) * 8.0
_GROWING = 256 * 1.04 ** np.arange(330)
_T = np.append(np.add.outer(_LONG_STEPS, _SHORT_STEPS), _GROWING)
_KERNEL = np.gradient(_T) * np.append(0.5, np.ones(_T.size - 1)) / (np.pi * (0.25 + _T**2))


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one slot's energy tells Willie: each cell's chance in a silent and an active window."""

    edges: Array  # Cell i holds the energies above edges[i − 1], up to edges[i].
    silent: Array
    active: Array

    @classmethod
    def of(cls, slot: Hypotheses, activity: float = 1.0) -> "Evidence":
        """From the laws of one slot's energy, where Alice sends in that share of the slots."""
        edges, cdfs = _cut(slot)
        return cls(edges, *np.diff(cdfs, prepend=0.0, append=1.0)).thinned(activity)

    def thinned(self, activity: float) -> "Evidence":
        """The same when Alice sends in only that share of these slots."""
        return Evidence(
            self.edges, self.silent, self.silent + activity * (self.active - self.silent)
        )

    @cached_property
    def log_ratios(self) -> Array:
        ratios = np.log(np.maximum(self.active, 1e-300) / np.maximum(self.silent, 1e-300))
        return np.asarray(ratios.clip(-_MAX_LOG_RATIO, _MAX_LOG_RATIO))

    def weigh(self, energies: Array) -> Array:
        """Each slot's log likelihood ratio."""
        return np.asarray(self.log_ratios[np.searchsorted(self.edges, energies)])

    @cached_property
    def log_transform(self) -> Array:
        """log M(½ + it) at each t of the integral."""
        weights = np.sqrt(self.silent * self.active)
        short, long, growing = (
            np.exp(1j * np.outer(t, self.log_ratios)) for t in (_SHORT_STEPS, _LONG_STEPS, _GROWING)
        )
        return np.asarray(np.log(np.append((long * weights) @ short.T, growing @ weights) + 1e-300))

    @cached_property
    def coarser(self) -> "Evidence":
        """The same with its cells joined in pairs. What that loses shows what the cells lose."""
        starts = np.arange(0, self.silent.size, 2)
        joined = (np.add.reduceat(masses, starts) for masses in (self.silent, self.active))
        return Evidence(self.edges[starts[1:] - 1], *joined)

    def dep(self, slots: int) -> float:
        """The DEP of the warden who adds up these cells' ratios, with no check on the cells."""
        return _dep(slots * self.log_transform)

    def rough_dep(self, slots: float) -> float:
        """The DEP if the sum were Gaussian. It is quick, and good for a start to a search."""
        distance = ((np.sqrt(self.active) - np.sqrt(self.silent)) ** 2).sum() / 2
        return float(special.erfc(np.sqrt(-slots * np.log1p(-min(distance, 1 - 1e-16)))))

    def least_dep(self, slots: int) -> float:
        """Willie's least DEP over a window of that many slots, to 0.001 or better."""
        return least_dep([(self, slots)])


def least_dep(stretches: Iterable[tuple[Evidence, int]]) -> float:
    """The same for a window whose design changes: each stretch's evidence, and its slots."""
    fine, coarse = np.zeros((2, _T.size), complex)
    for evidence, slots in stretches:
        fine += slots * evidence.log_transform
        coarse += slots * evidence.coarser.log_transform
    dep = _dep(fine)
    lost = _dep(coarse) - dep
    if not abs(lost) <= min(_TOLERANCE, 0.01 * (1 - dep) + 1e-7):
        raise NotConverged("the laws of Willie's energy are too rough for a window this long")
    # The loss goes as the square of the cells' width.
    return float(np.clip(dep - lost / 3, 0, 1))


def _dep(log_transform: Array) -> float:
    # The advantage is integrated, so that a DEP near 1 keeps its digits.
    advantage = _KERNEL @ (1 - np.exp(log_transform).real) / _KERNEL.sum()
    return float(np.clip(1 - advantage, 0, 1))


def _cut(slot: Hypotheses) -> tuple[Array, Array]:
    """The cells' edges, and both CDFs there as [2, edges]. Wide cells are halved until none is."""

    def cdfs_at(energies: Array) -> Array:
        return np.stack([slot.silent.cdf(energies), slot.active.cdf(energies)])

    def places(cdfs: Array) -> Array:
        deviates = special.ndtri(np.maximum.accumulate(cdfs, 1)).clip(-_TAIL, _TAIL)
        return np.asarray(deviates.sum(0) / _CELL_WIDTH)

    edges = np.union1d(slot.silent.landmarks, slot.active.landmarks)
    cdfs = cdfs_at(edges)
    # The two laws' landmarks can all but coincide, and a sliver's chance would be mostly rounding.
    apart = np.unique(np.floor(places(cdfs) / 2), return_index=True)[1]
    edges, cdfs = edges[apart], cdfs[:, apart]
    for _ in range(40):
        wide = np.flatnonzero(np.diff(places(cdfs)) > 1)
        if wide.size == 0 or edges.size > _MAX_CELLS:
            break
        middles = (edges[wide] + edges[wide + 1]) / 2
        edges = np.insert(edges, wide + 1, middles)
        cdfs = np.insert(cdfs, wide + 1, cdfs_at(middles), 1)
    return edges, np.maximum.accumulate(cdfs, 1)
