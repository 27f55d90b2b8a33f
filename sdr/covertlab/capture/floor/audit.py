"""A second look at each frequency's first and last windows, once they have been decided."""

from dataclasses import dataclass, field

import numpy as np

from covertlab.arrays import Ints, Reals
from covertlab.capture.floor.lines import DECIBEL
from covertlab.capture.floor.second_look import hides_gaps, is_blurred, normal_scores, raised_start
from covertlab.capture.floor.series import Doubt

# Windows at each end, and frequencies. These keep the memory flat.
_KEPT, _MOST_TUNINGS = 8192, 64


@dataclass
class _Ends:
    """Columns of a window's time, energy, and its law's mean, spread and step."""

    head: Reals = field(default_factory=lambda: np.empty((5, 0)))
    tail: list[Reals] = field(default_factory=list)
    in_tail: int = 0

    def add(self, columns: Reals) -> None:
        if (room := _KEPT - self.head.shape[1]) > 0:
            self.head = np.hstack([self.head, columns[:, :room]])
        self.tail.append(columns)
        self.in_tail += columns.shape[1]
        if self.in_tail > 2 * _KEPT:
            self.tail, self.in_tail = [self.last()], _KEPT

    def last(self) -> Reals:
        return np.hstack(self.tail)[:, -_KEPT:]


class FloorAudit:
    """`white` is the scatter that white noise gives the log energies."""

    def __init__(self, white: float) -> None:
        self._white = white
        self._ends: dict[int, _Ends] = {}

    def add(self, tunings: Ints, columns: Reals) -> None:
        """Live windows, as in `_Ends`."""
        is_one = tunings.min() == tunings.max()
        for tuning in (tunings[:1] if is_one else np.unique(tunings)).tolist():
            if tuning in self._ends or len(self._ends) < _MOST_TUNINGS:
                own = columns if is_one else columns[:, tunings == tuning]
                self._ends.setdefault(tuning, _Ends()).add(own)

    def raised_ends(self) -> list[Doubt]:
        found = (
            self._raised(columns)
            for ends in self._ends.values()
            for columns in (ends.head, ends.last()[:, ::-1])
        )
        return sorted(set(filter(None, found)), key=lambda doubt: doubt.begin)

    def hides_signal(self) -> bool:
        for ends in self._ends.values():
            for columns in (ends.head, ends.last()):
                _, energy, mean, spread, _ = columns[:, columns[4] == 0]
                scores = normal_scores(energy / mean, spread / mean)
                if hides_gaps(scores) or is_blurred(scores, np.log(energy / mean + 1e-9)):
                    return True
        return False

    def _raised(self, columns: Reals) -> Doubt | None:
        times, energy, mean, spread, step = columns
        scores = (energy - mean - step / 2) / np.maximum(spread, step)
        base = np.maximum(mean, step)
        levels, width = np.log(np.maximum(energy / base, 1e-9)), float(np.median(spread / base))
        if not (count := raised_start(scores, levels, (self._white, width or self._white))):
            return None
        height = float(np.median(levels[:count])) / DECIBEL
        return Doubt("burst", float(times[:count].min()), float(times[:count].max()), height)
