"""The evidence in a transmission whose length tells Willie how often Alice sent.

A message that ends with its last frame has an active last slot, and about as many active slots as
frames. So Willie is granted that slot and the count. He is also granted a split of the other slots
into near-equal groups with one active slot in each, which makes the groups independent. It can only
help him, so the DEP errs on the safe side.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from covertlab.arrays import Reals
from covertlab.theory.window import Evidence

# The normal scores at which a group's likelihood ratio is kept.
_LEVELS = special.ndtr(np.linspace(-6.5, 6.5, 261))

# The values of a likelihood ratio, ascending, and their chances while Alice is silent.
Ratio = tuple[Reals, Reals]


class CountedSlots:
    """`slot` is the evidence of one slot in which Alice surely sends."""

    def __init__(self, slot: Evidence) -> None:
        self.slot = slot
        self._mean_ratio = lru_cache(maxsize=256)(self._mean_of)
        self._group = lru_cache(maxsize=16)(self._group_of)

    def stretches(self, slots: int, active: int) -> list[tuple[Evidence, int]]:
        """For `least_dep`: so many slots, of which exactly `active` are, anywhere among them."""
        if active == 0:
            return []
        size, larger = divmod(slots, active)
        counts = {size: active - larger, size + 1: larger}
        return [(self._group(size), count) for size, count in counts.items() if count]

    def _group_of(self, size: int) -> Evidence:
        """With one active slot among them, a group's ratio is the mean of its slots' ratios."""
        if size == 1:
            return self.slot
        # Each value is two equal cells: `least_dep` joins cells in pairs to see what they lose.
        values, chances = (np.repeat(each, 2) for each in self._mean_ratio(size))
        return Evidence(values[:-1], chances / 2, chances / 2 * values)

    def _mean_of(self, size: int) -> Ratio:
        if size == 1:
            ratios = np.exp(self.slot.log_ratios)
            return _on_a_grid(
                ratios, np.where(ratios > 1, self.slot.active / ratios, self.slot.silent)
            )
        first, second = size // 2, size - size // 2
        (left, left_chances), (right, right_chances) = map(self._mean_ratio, (first, second))
        means = np.add.outer(first * left, second * right) / size
        return _on_a_grid(means.ravel(), np.outer(left_chances, right_chances).ravel())


def _on_a_grid(values: Reals, chances: Reals) -> Ratio:
    """Each value is shared between two points, with its mean kept. That loses Willie nothing."""
    order = np.argsort(values)
    values, chances = values[order], chances[order] / chances.sum()
    values = values / (values @ chances)
    under_either = np.cumsum(chances * (1 + values)) / 2
    inner = values[np.searchsorted(under_either, _LEVELS).clip(max=values.size - 1)]
    grid = np.unique([values[0], *inner, values[-1]])
    if grid.size == 1:
        return grid, np.ones(1)
    above = np.searchsorted(grid, values).clip(1, grid.size - 1)
    share = (values - grid[above - 1]) / (grid[above] - grid[above - 1])
    upper = np.bincount(above, chances * share, grid.size)
    return grid, np.asarray(upper + np.bincount(above - 1, chances * (1 - share), grid.size))
