"""A second look at each frequency's first and last windows, for signs of a misjudged floor.

A window's score is its distance over the floor, in the noise's standard deviations.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from covertlab.arrays import Ints, Reals, runs_of
from covertlab.capture.floor.envelope import alike, own_scatter
from covertlab.capture.floor.lines import DECIBEL
from covertlab.capture.floor.series import Doubt

# Windows at each end, and frequencies. These keep the memory flat.
_KEPT, _MOST_TUNINGS = 8192, 64

# One noise window in ten is raised. Over a higher floor, six in ten at least are.
_RAISED = 1.28
_FOR, _AGAINST = math.log(0.6 / 0.1), math.log(0.4 / 0.9)
_CONVINCING, _GIVEN_UP = 12.0, 6.0
_LEAST_BLOCKS = 24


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


def normal_scores(ratios: Reals, widths: Reals) -> Reals:
    """From energies over the floor, and the gamma law's relative spread (Wilson and Hilferty)."""
    return np.asarray((np.cbrt(ratios) - 1 + widths**2 / 9) * 3 / widths)


def raised_start(scores: Reals, levels: Reals, scatters: tuple[float, ...]) -> int:
    """How many of the first windows a higher floor would explain as well as a burst does.

    `levels` are the log energies over the floor, and noise gives them one of the `scatters`.
    """
    raised = scores > _RAISED
    firsts, stops = runs_of(raised)
    if raised.mean() > 0.6:
        # In a busy channel, the sign is that no window is quiet for far longer than usual.
        lengths = stops - firsts
        if raised[0] and lengths.size > 4 and lengths[0] > max(12, 3 * np.quantile(lengths, 0.75)):
            return int(lengths[0])
        count = int(lengths[0]) * bool(raised[0] and lengths[0] * _FOR > _CONVINCING)
    else:
        evidence = np.cumsum(np.where(raised, _FOR, _AGAINST))
        best = np.maximum.accumulate(np.maximum(evidence, 0))
        evidence[np.maximum.accumulate(best - evidence > _GIVEN_UP)] = 0
        count = (int(np.argmax(evidence)) + 1) * bool(evidence.max() > _CONVINCING)
    if not count or raised[: count // 2].mean() < 0.5:
        return 0
    own = own_scatter(levels[:count], min(scatters))
    if not any(alike(own, (each, scores.size)) for each in scatters):
        return 0
    if min(levels[0] + own[0], levels[:3].mean()) < np.median(levels[:count]) - 2 * own[0]:
        return 0  # The burst only comes near the start.
    # A capture often begins in the middle of one of its usual bursts.
    level, near = np.quantile(levels[:count], 0.3), max(0.7 * own[0], DECIBEL / 4)
    others = (firsts > count) & (stops < scores.size) & (stops - firsts > max(3, count / 2))
    is_usual = any(
        abs(np.quantile(levels[first:stop], 0.3) - level) < near
        for first, stop in zip(firsts[others], stops[others], strict=True)
    )
    return 0 if is_usual else count


def is_blurred(scores: Reals, levels: Reals) -> bool:
    """Whether the supposed noise holds several levels, each far steadier than its law."""
    changes = np.abs(np.diff([scores, levels]))[:, (scores[1:] < 3.5) & (scores[:-1] < 3.5)]
    if changes.shape[1] < _LEAST_BLOCKS:
        return False
    # Between independent windows the median change is about one standard deviation. Very narrow
    # noise changes less than that, but still by decibels.
    in_scores, in_levels = np.median(changes, axis=1)
    return bool(in_scores < 0.35 and in_levels < 0.3)


def hides_gaps(scores: Reals) -> bool:
    """Whether the supposed noise is a weak signal with short pauses.

    Interference and a wandering gain lengthen the upper tail, or both. Pauses lengthen the lower
    one alone, and long pauses show best in the means of several windows.
    """
    scores = scores[scores < 3.5]
    for size in (1, 2, 4, 8, 16, 32):
        if (count := scores.size // size) < _LEAST_BLOCKS:
            break
        means = scores[: count * size].reshape(count, size).mean(1)
        if not (spread := float(means.std())):
            break
        centred = (means - means.mean()) / spread
        # One low window is a fault in the recording, and must not decide it.
        centred = np.maximum(centred, np.partition(centred, 2 + count // 200)[2 + count // 200])
        skew = float(np.mean((centred - centred.mean()) ** 3)) / max(centred.std(), 1e-9) ** 3
        # Neighbours that are alike make chance's skew larger.
        likeness = max(0.0, float(np.mean(centred[1:] * centred[:-1]))) ** 3
        error = math.sqrt(6 / count * (1 + likeness) / max(1 - likeness, 0.01))
        if -skew > max(0.15 if size == 1 else 0.4, 3.2 * error):
            return True
    return False
