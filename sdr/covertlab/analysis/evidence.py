"""How Willie's evidence grows over a window, kept at a few places in it."""

import numpy as np

from covertlab.analysis.results import EvidenceTotals, Paths
from covertlab.analysis.trials import Trials

_PLACES = 48
_RECENT = 5
# Fewer windows than this have no mean worth drawing.
FEWEST_WINDOWS = 10


class EvidenceTally:
    """Takes a run's trials in order, the invalid ones too."""

    def __init__(self, window: int, versions: int) -> None:
        self._window = window
        self._places = np.unique(np.ceil(np.arange(1, _PLACES + 1) * window / _PLACES).astype(int))
        self._under_way, self._under_way_on = np.empty((versions, 0)), False
        # For silent windows and active ones: the sums of the evidence and of its square
        self._sums = np.zeros((2, 2, self._places.size))
        self._counts = [0, 0]
        self._recent = [np.empty((0, self._places.size))] * 2

    def add(self, trials: Trials) -> None:
        place = trials.slot % self._window + 1
        scores = trials.score[:, self._places[np.searchsorted(self._places, place)] == place]
        ends = np.flatnonzero(place == self._window)
        whole, self._under_way = np.hsplit(
            np.hstack([self._under_way, scores]), [ends.size * self._places.size]
        )
        whole = whole.reshape(len(whole), -1, self._places.size)
        self._under_way_on = bool(trials.active[0, -1])
        for on in (0, 1):
            paths = whole[(trials.active[:, ends] == on) & trials.valid[ends]]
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
            under_way=self._under_way[0].tolist(),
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
