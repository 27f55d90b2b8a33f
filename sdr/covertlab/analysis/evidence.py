"""How Willie's evidence grows over a window, kept at a few places in it."""

import numpy as np

from covertlab.analysis.results import EvidenceTotals, Paths
from covertlab.arrays import Array

_PLACES = 48
_RECENT = 5
# Fewer windows than this have no mean worth drawing.
FEWEST_WINDOWS = 10


class EvidenceTally:
    """Takes a run's rows in order, the invalid ones too."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._places = np.unique(np.ceil(np.arange(1, _PLACES + 1) * window / _PLACES).astype(int))
        self._under_way, self._under_way_on = np.empty(0), False
        # For silent windows and active ones: the sums of the evidence and of its square
        self._sums = np.zeros((2, 2, self._places.size))
        self._counts = [0, 0]
        self._recent = [np.empty((0, self._places.size))] * 2

    def add(self, rows: Array) -> None:
        place = rows["slot"] % self._window + 1
        scores = rows["score"][self._places[np.searchsorted(self._places, place)] == place]
        ends = rows[place == self._window]
        whole, self._under_way = np.split(
            np.append(self._under_way, scores), [ends.size * self._places.size]
        )
        self._under_way_on = bool(rows["window_on"][-1])
        for on in (0, 1):
            paths = whole.reshape(-1, self._places.size)
            paths = paths[(ends["window_on"] == on) & (ends["window_end"] != 0)]
            self._counts[on] += len(paths)
            self._recent[on] = np.vstack([self._recent[on], paths[-_RECENT:]])[-_RECENT:]
            for sums, terms in zip(self._sums[on], (paths, paths**2), strict=True):
                # Strictly in order, so that the last digit does not depend on how batches fall.
                sums[:] = np.vstack([sums, terms]).cumsum(0)[-1]

    def totals(self) -> EvidenceTotals:
        return EvidenceTotals(
            places=self._places.tolist(),
            silent=self._paths(0),
            active=self._paths(1),
            under_way=self._under_way.tolist(),
            under_way_on=self._under_way_on,
        )

    def _paths(self, on: int) -> Paths:
        if self._counts[on] == 0:
            return Paths(mean=[], deviation=[], recent=[])
        mean, square = self._sums[on] / self._counts[on]
        deviation = np.sqrt(np.maximum(square - mean**2, 0))
        return Paths(
            mean=mean.tolist(), deviation=deviation.tolist(), recent=self._recent[on].tolist()
        )
