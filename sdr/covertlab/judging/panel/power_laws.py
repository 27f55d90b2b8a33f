"""The least DEP of every warden, from the powers that reach Willie in simulated slots."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from covertlab.arrays import Reals
from covertlab.records.manifest import Interval
from covertlab.theory import energy_grid
from covertlab.theory.energy_grid import CELLS_A_DEVIATION, GRID_ERROR
from covertlab.theory.finite_slot import advantage_allowed_by

_GROUPS = 16
_STUDENT = float(special.stdtrit(_GROUPS - 1, 0.975))
# Chance lumps in the two laws look like evidence. Where they outweigh the true difference, that
# bias falls as the root of the slots, and the jackknife sees half of it.
_MOST_BIAS = 2.5
# Where this share of the slots has hardly a neighbour, it sees none.
_LONELY_SHARE = 0.1
_WAITING_SLOTS = 1 << 18


class PowerLaws:
    """Counts the received power without Alice and with her. `least` is below every power."""

    def __init__(self, samples: int, least: float, window: int, activity: float) -> None:
        self._samples, self._least, self._trial = samples, least, (window, activity)
        self._counts = np.zeros((_GROUPS, 2, 0))
        self._waiting: list[Reals] = []
        self._counted = self.slots = 0

    def add(self, silent: Reals, active: Reals) -> None:
        self._waiting.append(np.stack([silent, active]))
        self.slots += silent.size
        if self.slots - self._counted >= _WAITING_SLOTS:
            self._count()

    def dep(self) -> Interval:
        return self._estimate(
            lambda silent, active: energy_grid.least_dep_of(silent, active, *self._trial)
        )

    def dep_by_divergence(self) -> Interval:
        """1 − √(D/2), which is 1 − epsilon where the divergence D is 2·epsilon²."""

        def assured(silent: Reals, active: Reals) -> float:
            return 1 - advantage_allowed_by(energy_grid.divergence_of(silent, active, *self._trial))

        return self._estimate(assured)

    def divergence(self) -> float | None:
        self._count()
        silent, active = energy_grid.energy_masses(self._counts.sum(0), self._samples) / self.slots
        nats = energy_grid.divergence_of(silent, active, *self._trial)
        return nats if math.isfinite(nats) and not _is_sparse(self._counts[:, 0].sum(0)) else None

    def _estimate(self, figure: Callable[[Reals, Reals], float]) -> Interval:
        """The 95% interval is the jackknife's over groups of slots, with room for the bias."""
        self._count()
        used = np.flatnonzero(self._counts.any((0, 1)))
        counts = self._counts[..., used[0] : used[-1] + 1]
        groups = energy_grid.energy_masses(counts, self._samples)
        # Sums, since a difference would leave rounding where a tail should be empty.
        choices = np.vstack([np.ones(_GROUPS), 1 - np.eye(_GROUPS)])
        laws = np.tensordot(choices, groups, 1)
        plain, *without_a_group = (figure(*each) for each in laws / laws.sum(2, keepdims=True))
        bias = max(0.0, (_GROUPS - 1) * (plain - float(np.mean(without_a_group))))
        half = _STUDENT * float(np.std(without_a_group)) * math.sqrt(_GROUPS - 1)
        half += GRID_ERROR * abs(min(plain, 1 - plain))
        high = 1.0 if _is_sparse(counts[:, 0].sum(0)) else plain + _MOST_BIAS * bias + half
        value, low, high = np.clip([plain + bias, plain - half, high], 0, 1).tolist()
        return Interval(value=value, low=low, high=high)

    def _count(self) -> None:
        if not self._waiting:
            return
        powers, self._waiting = np.hstack(self._waiting), []
        places = np.log(np.maximum(powers / self._least, 1)) / energy_grid.cell_width(self._samples)
        cells, shares = energy_grid.shared_out(places, 1.0)
        size = max(self._counts.shape[2], int(cells.max()) + 1)
        rows = 2 * (np.arange(self._counted, self.slots) % _GROUPS) + np.arange(2)[:, None]
        counts = np.bincount((rows * size + cells).ravel(), shares.ravel(), _GROUPS * 2 * size)
        grown = counts.reshape(_GROUPS, 2, size).astype(float)
        grown[..., : self._counts.shape[2]] += self._counts
        self._counts, self._counted = grown, self.slots


def _is_sparse(counts: Reals) -> bool:
    near = np.add.reduceat(counts, np.arange(0, counts.size, 2 * CELLS_A_DEVIATION))
    return bool(near[near < 3].sum() > _LONELY_SHARE * counts.sum())
