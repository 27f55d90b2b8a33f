"""A warden who watches a window of slots, and adds up their log likelihood ratios."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.models.wardens.base import Observation, Warden

_KNOTS = special.ndtr(np.arange(-3, 3.1, 0.5))
_CELLS = special.ndtr(np.linspace(-3.5, 3.5, 63))
_SUREST = 0.9999


@dataclass(frozen=True, eq=False)
class Ratios:
    """A log likelihood ratio for each cell of a slot's score. Cell i ends at edges[i]."""

    edges: Array
    log_ratios: Array

    @classmethod
    def learned(cls, silent: Array, active: Array, activity: float) -> "Ratios":
        """From the scores of the same slots without Alice and with her.

        It fits (f1 − f0)/(f1 + f0) by least squares, as a line between a few knots. Each pair
        enters by its difference, so the fit is as good for a faint Alice as for a loud one.
        """
        pooled = np.concatenate([silent, active])
        knots, edges = (np.unique(np.quantile(pooled, levels)) for levels in (_KNOTS, _CELLS))

        def hats(scores: Array) -> Array:
            return np.stack([np.interp(scores, knots, peak) for peak in np.eye(knots.size)], 1)

        without, with_alice = hats(silent), hats(active)
        overlaps = without.T @ without + with_alice.T @ with_alice
        heights = np.linalg.lstsq(overlaps, (with_alice - without).sum(0), rcond=None)[0]
        cells = np.searchsorted(edges, pooled)
        sums, counts = (
            np.bincount(cells, weights, edges.size + 1)
            for weights in (np.interp(pooled, knots, heights), None)
        )
        contrast = (sums / np.maximum(counts, 1)).clip(-_SUREST, _SUREST)
        return cls(edges, np.log1p(activity * 2 * contrast / (1 - contrast)))

    def cells(self, scores: Array) -> Array:
        return np.asarray(np.searchsorted(self.edges, scores))


class Window(Warden):
    """His score in a slot is the sum so far in its window, so the last slot's is the one that
    counts. `each_slot` gives the scores that `ratios` weighs; the energy, as a rule.
    """

    def __init__(self, each_slot: Warden, ratios: Ratios, slots: int) -> None:
        self.label, self.needs = each_slot.label, each_slot.needs
        self._each_slot, self._ratios, self._slots = each_slot, ratios, slots
        self._seen, self._sum = 0, 0.0

    def score(self, seen: Observation) -> Array:
        terms = self._ratios.log_ratios[self._ratios.cells(self._each_slot.checked_score(seen))]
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
