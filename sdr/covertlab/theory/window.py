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

from covertlab.arrays import Complexes, Flags, Reals
from covertlab.theory.laws import NotConverged
from covertlab.theory.willie import Hypotheses

# A cell spans at most this many standard deviations of the two laws together.
_CELL_WIDTH = 0.1
_TAIL = 6.5
_MAX_CELLS, _MAX_SHARPENINGS, _MOST_BLUR = 2000, 6, 5e-5
_TOLERANCE, _INTEGRAL_ERROR = 1e-3, 1e-4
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

    edges: Reals  # Cell i holds the energies above edges[i − 1], up to edges[i].
    silent: Reals
    active: Reals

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
    def log_ratios(self) -> Reals:
        ratios = np.log(np.maximum(self.active, 1e-300) / np.maximum(self.silent, 1e-300))
        return np.asarray(ratios.clip(-_MAX_LOG_RATIO, _MAX_LOG_RATIO))

    @cached_property
    def log_transform(self) -> Complexes:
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

    def false_alarm(self, slots: int) -> float | None:
        """His false alarms' share of that DEP, to 0.001; None where the sum is too lumpy."""
        transform = np.exp(slots * self.log_transform)
        sizes = np.abs(transform)
        if (faded := np.flatnonzero(sizes < 1e-3)).size == 0:
            return None
        used = slice(faded[0] + 1)
        # The growing steps can't follow a transform that still swings there.
        if (np.abs(np.diff(transform[used][_T[used] >= _GROWING[0]])) > 0.1).any():
            return None
        return float(np.clip((_KERNEL * transform * (0.5 - 1j * _T))[used].sum().real, 0, 1))

    @property
    def moments(self) -> list[float]:
        """One slot's log ratio: its means in a silent and an active window, then its deviations."""
        chances = np.stack([self.silent, self.active])
        means = chances @ self.log_ratios
        variances = (chances * (self.log_ratios - means[:, None]) ** 2).sum(1)
        return [*means.tolist(), *np.sqrt(variances).tolist()]

    @property
    def distance(self) -> float:
        """The squared Hellinger distance between a silent window's slot and an active one's."""
        return float(((np.sqrt(self.active) - np.sqrt(self.silent)) ** 2).sum() / 2)

    def rough_dep(self, slots: float) -> float:
        """The DEP if the sum were Gaussian. It is quick, and good for a start to a search."""
        return float(special.erfc(np.sqrt(-slots * np.log1p(-min(self.distance, 1 - 1e-16)))))

    def least_dep(self, slots: int) -> float:
        """Willie's least DEP over a window of that many slots, to 0.001 or better."""
        return least_dep([(self, slots)])


def least_dep(stretches: Iterable[tuple[Evidence, int]]) -> float:
    """The same for a window whose design changes: each stretch's evidence, and its slots."""
    return checked(*dep_and_error(stretches))[0]


def dep_and_error(stretches: Iterable[tuple[Evidence, int]]) -> tuple[float, float]:
    """The least DEP, and a bound on what the cells and the integral leave in it."""
    fine, coarse = np.zeros((2, _T.size), complex)
    is_rough = False
    for evidence, slots in stretches:
        is_rough |= evidence.coarser.distance < 0.9 * evidence.distance
        fine += slots * evidence.log_transform
        coarse += slots * evidence.coarser.log_transform
    dep = _dep(fine)
    # Rounding in the laws looks like evidence, and finer cells find more of it. Enough of it would
    # take both DEPs to 0, so the distances behind them are compared too.
    if is_rough:
        return dep, 1 - dep
    lost = _dep(coarse) - dep
    # The loss goes as the square of the cells' width.
    return float(np.clip(dep - lost / 3, 0, 1)), abs(lost) + _INTEGRAL_ERROR * min(dep, 1 - dep)


def checked(dep: float, error: float) -> tuple[float, float]:
    if not error <= min(_TOLERANCE, 0.02 * (1 - dep) + 1e-7):
        raise NotConverged("one slot's laws are not known well enough for a window this long")
    return dep, error


def _dep(log_transform: Complexes) -> float:
    # The advantage is integrated, so that a DEP near 1 keeps its digits.
    advantage = _KERNEL @ (1 - np.exp(log_transform).real) / _KERNEL.sum()
    return float(np.clip(1 - advantage, 0, 1))


def _cut(slot: Hypotheses) -> tuple[Reals, Reals]:
    """The cells' edges, and both CDFs there as [2, edges]. Cells are halved until all are fine."""

    def cdfs_at(energies: Reals) -> Reals:
        return np.stack([slot.silent.cdf(energies), slot.active.cdf(energies)])

    def places(cdfs: Reals) -> Reals:
        deviates = special.ndtri(np.maximum.accumulate(cdfs, 1)).clip(-_TAIL, _TAIL)
        return np.asarray(deviates.sum(0) / _CELL_WIDTH)

    edges = np.union1d(slot.silent.landmarks, slot.active.landmarks)
    cdfs = cdfs_at(edges)
    # The two laws' landmarks can all but coincide, and a sliver's chance would be mostly rounding.
    apart = np.unique(np.floor(places(cdfs) / 2), return_index=True)[1]
    edges, cdfs, sharpenings = edges[apart], cdfs[:, apart], 0
    for round_ in range(50):
        coarse = np.diff(places(cdfs)) > 1
        if not coarse.any() or round_ >= 40:
            coarse, sharpenings = _blurs_the_ratio(cdfs), sharpenings + 1
        if not coarse.any() or sharpenings > _MAX_SHARPENINGS or edges.size > _MAX_CELLS:
            break
        at = np.flatnonzero(coarse) + 1
        middles = (edges[at - 1] + edges[at]) / 2
        edges, cdfs = np.insert(edges, at, middles), np.insert(cdfs, at, cdfs_at(middles), 1)
    return edges, np.maximum.accumulate(cdfs, 1)


def _blurs_the_ratio(cdfs: Reals) -> Flags:
    """The cells across which f1/f0 changes enough to cost a share of the laws' distance."""
    masses = np.diff(np.maximum.accumulate(cdfs, 1), prepend=0.0, append=1.0)
    weights, angles = masses.sum(0), np.arctan2(*np.sqrt(masses)) - np.pi / 4
    steps = np.abs(np.diff(angles))
    blur = weights[1:-1] * np.minimum(steps[:-1], steps[1:]) ** 2
    return np.asarray(blur > _MOST_BLUR * (weights @ angles**2))
