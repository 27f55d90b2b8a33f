"""A warden who watches a window of slots, and adds up their log likelihood ratios."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from covertlab.arrays import Ints, Reals
from covertlab.models.wardens.base import Observation, Warden

_KNOTS = special.ndtr(np.arange(-3, 3.1, 0.5))
_CELLS = special.ndtr(np.linspace(-3.5, 3.5, 63))
_SUREST = 0.9999


@dataclass(frozen=True, eq=False)
class Ratios:
    """A log likelihood ratio for each cell of a slot's score. Cell i ends at edges[i]."""

    edges: Reals
    log_ratios: Reals
    centres: Reals | None = None  # If they were learned: each cell's mean score, or NaN for none

    @classmethod
    def learned(cls, silent: Reals, active: Reals, activity: float) -> "Ratios":
        """From the scores of the same slots without Alice and with her.

        It fits (f1 − f0)/(f1 + f0) by least squares, as a line between a few knots. Each pair
        enters by its difference, so the fit is as good for a faint Alice as for a loud one.
        """
        pooled = np.concatenate([silent, active])
        knots, edges = (np.unique(np.quantile(pooled, levels)) for levels in (_KNOTS, _CELLS))

        def hats(scores: Reals) -> Reals:
            return np.stack([np.interp(scores, knots, peak) for peak in np.eye(knots.size)], 1)

        without, with_alice = hats(silent), hats(active)
        overlaps = without.T @ without + with_alice.T @ with_alice
        heights = np.linalg.lstsq(overlaps, (with_alice - without).sum(0), rcond=None)[0]
        cells = np.searchsorted(edges, pooled)
        sums, scores, counts = (
            np.bincount(cells, weights, edges.size + 1)
            for weights in (np.interp(pooled, knots, heights), pooled, None)
        )
        contrast = (sums / np.maximum(counts, 1)).clip(-_SUREST, _SUREST)
        centres = scores / np.where(counts, counts, np.nan)
        return cls(edges, np.log1p(activity * 2 * contrast / (1 - contrast)), centres)

    def cells(self, scores: Reals) -> Ints:
        return np.asarray(np.searchsorted(self.edges, scores))

    def weigh(self, scores: Reals) -> Reals:
        return self.log_ratios[self.cells(scores)]

    def weigh_smoothly(self, scores: Reals) -> Reals:
        """Between the cells' centres, so that even the faintest Alice shows in every pair."""
        assert self.centres is not None
        filled = np.isfinite(self.centres)
        return np.asarray(np.interp(scores, self.centres[filled], self.log_ratios[filled]))


class Window(Warden):
    """His score in a slot is the sum so far in its window, so the last slot's is the one that
    counts. `weigh` turns the scores of `each_slot` into log likelihood ratios.
    """

    def __init__(self, each_slot: Warden, weigh: Callable[[Reals], Reals], slots: int) -> None:
        self.label, self.needs = each_slot.label, each_slot.needs
        self.memory_slots = each_slot.memory_slots
        self.each_slot, self._weigh, self._slots = each_slot, weigh, slots
        self._seen, self._sum = 0, 0.0

    def checked_score(self, seen: Observation) -> Reals:
        return self.score(seen)  # A lost slot keeps its place in the window.

    def score(self, seen: Observation) -> Reals:
        terms = self._weigh(self.each_slot.checked_score(seen))
        # Strictly in order, so that the last digit does not depend on how the batches fall.
        under_way = min(terms.size, -self._seen % self._slots)
        whole = under_way + (terms.size - under_way) // self._slots * self._slots
        sums = np.concatenate(
            [
                np.append(self._sum, terms[:under_way]).cumsum()[1:],
                terms[under_way:whole].reshape(-1, self._slots).cumsum(1).ravel(),
                terms[whole:].cumsum(),
            ]
        )
        self._seen, self._sum = self._seen + terms.size, sums[-1]
        return np.asarray(sums)
