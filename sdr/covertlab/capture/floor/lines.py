"""Which of the lines through a capture's quiet levels are the noise floor, and which are bursts.

Levels are natural logarithms of energy, and times are in windows. A level that jumps up and
later jumps back is a burst. One that jumps and stays, and scatters as the noise does, is a new
floor.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from covertlab.arrays import Reals
from covertlab.capture.floor.line_fit import Line
from covertlab.capture.noise.law import LEAST_NOISE

DECIBEL = math.log(10) / 10
# A raised level must last this many windows, and this share of them all, to become the floor.
LONG_WINDOWS, LONG_SHARE = 48, 0.1
_SHORT_WINDOWS = 24
_STEEP = 0.1 * DECIBEL


@dataclass
class Stretch:
    """Lines that continue each other. `rise` is the jump from the stretch before."""

    lines: list[Line]
    rise: float = 0.0

    @property
    def begin(self) -> float:
        return self.lines[0].begin

    @property
    def end(self) -> float:
        return self.lines[-1].end

    @property
    def windows(self) -> float:
        return self.end - self.begin + 1

    @property
    def points(self) -> int:
        return sum(line.points for line in self.lines)

    @property
    def level(self) -> float:
        return sum(line.level * line.points for line in self.lines) / self.points


@dataclass
class Sorter:
    """`times` are all the windows'. The first `settled` are known to be noise, and `breaks` are
    the times at which the recording was restarted. `like_noise` says whether a stretch scatters
    as the noise does. `bursts` collects the stretches that were taken out.
    """

    times: Reals
    sigma: float
    settled: int
    breaks: Reals
    like_noise: Callable[[Stretch], bool]
    bursts: list[Stretch] = field(default_factory=list)

    def floor(self, lines: list[Line]) -> list[Stretch]:
        stretches = self._without_dips(
            self._joined(self._without_bumps(self._without_edges(lines)))
        )
        # A burst at an end is judged last, when the bursts that it may resemble are known.
        while found := (
            self._inner_bursts(stretches)
            or self._excursion(stretches)
            or self._outer_bursts(stretches)
        ):
            self.bursts += [stretches[at] for at in sorted(found)]
            kept = (each for at, each in enumerate(stretches) if at not in found)
            stretches = self._joined([line for each in kept for line in each.lines])
        return stretches

    def _without_edges(self, lines: list[Line]) -> list[Line]:
        """A short, steep line between two others is the edge of a burst or of a step."""
        gentle = [
            at
            for at, line in enumerate(lines)
            if abs(line.slope) < _STEEP or line.end - line.begin > LONG_WINDOWS
        ]
        if not gentle:
            return lines
        return [*lines[: gentle[0]], *(lines[at] for at in gentle), *lines[gentle[-1] + 1 :]]

    def _without_bumps(self, lines: list[Line]) -> list[Line]:
        """A short line over level neighbours is a burst, even if it is too weak to show a jump."""

        def is_bump(at: int, line: Line) -> bool:
            beside = [each for each in lines[max(0, at - 1) : at + 2] if each is not line]
            return (
                line.end - line.begin < max(_SHORT_WINDOWS, LONG_SHARE / 2 * self.times.size)
                and len(beside) > (line.end - line.begin >= _SHORT_WINDOWS)
                and all(not each.slope and each.level < line.level for each in beside)
                and abs(beside[0].level - beside[-1].level) < self.sigma
                and not (self._jump(beside[0], line) if at else self._jump(line, beside[0]))
            )

        return [line for at, line in enumerate(lines) if not is_bump(at, line)]

    def _joined(self, lines: list[Line]) -> list[Stretch]:
        stretches = [Stretch([lines[0]])]
        for before, after in itertools.pairwise(lines):
            if rise := self._jump(before, after):
                stretches.append(Stretch([after], rise))
            else:
                stretches[-1].lines.append(after)
        return stretches

    def _jump(self, before: Line, after: Line) -> float:
        """The part of the change that neither line's slope explains, or 0 if chance may."""
        change, gap = after.at(after.begin) - before.at(before.end), after.begin - before.end
        drifts = [line.slope * min(gap, 2 * (line.end - line.begin)) for line in (before, after)]
        rise = change - min(max(change, min(*drifts, 0)), max(*drifts, 0))
        error = math.sqrt(before.variance(before.end) + after.variance(after.begin))
        least = self.sigma * max(0.5, 4.5 * error)
        if before.slope or after.slope:  # Straight lines meet badly on a curve.
            least += 1.5 * self.sigma + 0.3 * max(map(abs, drifts))
        return rise if abs(rise) > least else 0.0

    def _without_dips(self, stretches: list[Stretch]) -> list[Stretch]:
        """A few low windows are a fault in the recording, and no proof that the rest is signal."""
        falls = [-each.rise for each in stretches[1:]] + [-1.0]
        dips = {
            at
            for at, each in enumerate(stretches)
            if each.windows < _SHORT_WINDOWS and each.rise <= 0 and falls[at] < 0
        }
        points = sum(stretches[at].points for at in dips)
        if len(dips) == len(stretches) or points >= max(8, LEAST_NOISE * self.times.size):
            return stretches
        kept = (each for at, each in enumerate(stretches) if at not in dips)
        return self._joined([line for each in kept for line in each.lines])

    def _inner_bursts(self, stretches: list[Stretch]) -> set[int]:
        return {
            at
            for at in range(1, len(stretches) - 1)
            if self._is_inner_burst(*stretches[at - 1 : at + 2])
        }

    def _is_inner_burst(self, before: Stretch, this: Stretch, after: Stretch) -> bool:
        up, down = this.rise, -after.rise
        if max(up, down) < 0 or self._is_settled(this) or self._is_segment(before, this, after):
            return False
        if this.windows < _SHORT_WINDOWS:
            return True
        if min(up, down) < 0:  # One of a flight of steps.
            return not self.like_noise(this)
        left, right = before.lines[-1].at(before.end), after.lines[0].at(after.begin)
        if this.windows < LONG_WINDOWS or not self.like_noise(this) or self._is_usual(this):
            return True
        if max(up, down) < (this.level - max(left, right)) / 2:  # The crest of a drift.
            return False
        # A burst leaves the floor as it was, or drifting; a gain seldom comes back exactly.
        error = math.sqrt(1 / before.lines[-1].points + 1 / after.lines[0].points)
        return (
            min(abs(left - right), abs(up - down)) < self.sigma * (0.7 + 4 * error)
            or this.windows < LONG_SHARE / 2 * self.times.size
            or self._drifts(before)
        )

    def _excursion(self, stretches: list[Stretch]) -> set[int]:
        """Bursts that touch look like a flight of steps, until the level is back where it was."""
        for first, before in enumerate(stretches[:-3]):
            left, lowest = before.lines[-1].at(before.end), math.inf
            for at in range(first + 1, len(stretches)):
                this = stretches[at]
                height = this.lines[0].at(this.begin) - left
                if at > first + 2 and abs(height) < max(self.sigma, lowest / 5):
                    return set(range(first + 1, at))
                around = (stretches[at - 1], this, next(iter(stretches[at + 1 :]), None))
                if height < self.sigma or self._is_settled(this) or self._is_segment(*around):
                    break
                lowest = min(lowest, height)
        return set()

    def _drifts(self, stretch: Stretch) -> bool:
        line = stretch.lines[-1]
        return abs(line.slope) * (line.end - line.begin) > self.sigma

    def _outer_bursts(self, stretches: list[Stretch]) -> set[int]:
        if len(stretches) < 2:
            return set()
        first, second, last, other = stretches[0], stretches[1], stretches[-1], stretches[-2]
        found = set()
        # Where the gain has stepped already, a short step more is no surprise.
        usual = max(LONG_WINDOWS, LONG_SHARE * self.times.size)
        least = usual if len(stretches) < 4 else _SHORT_WINDOWS
        if second.rise < 0 and not self._is_segment(None, first, second):
            height = first.level - second.lines[0].at(second.begin)
            if self._is_outer_burst(first, first.end - self.times[0] < least, -second.rise, height):
                found.add(0)
        if last.rise > 0 and not self._is_segment(other, last, None):
            height = last.level - other.lines[-1].at(other.end)
            if self._is_outer_burst(last, self.times[-1] - last.begin < least, last.rise, height):
                found.add(len(stretches) - 1)
        return found

    def _is_outer_burst(self, this: Stretch, is_brief: bool, jump: float, height: float) -> bool:
        if self._is_settled(this):
            return False
        if this.windows < _SHORT_WINDOWS or not self.like_noise(this):
            return True
        if jump < height / 3:  # A drift did most of the climbing.
            return False
        return is_brief or self._is_usual(this)

    def _is_usual(self, this: Stretch) -> bool:
        """Whether a burst much like it has been found already."""
        near = max(self.sigma, DECIBEL / 2)
        return any(
            abs(burst.level - this.level) < near and burst.windows > this.windows / 3
            for burst in self.bursts
        )

    def _is_settled(self, this: Stretch) -> bool:
        return self.settled > _SHORT_WINDOWS and bool(
            this.begin <= self.times[self.settled - _SHORT_WINDOWS]
            and this.windows >= _SHORT_WINDOWS
        )

    def _is_segment(self, before: Stretch | None, this: Stretch, after: Stretch | None) -> bool:
        """Whether it is noise-like, and begins and ends where the recording does."""
        if not self.breaks.size or this.windows < _SHORT_WINDOWS:
            return False
        gaps = [(a.end, b.begin) for a, b in ((before, this), (this, after)) if a and b]
        return all(
            np.any((self.breaks > end - 2) & (self.breaks <= begin + 2)) for end, begin in gaps
        ) and self.like_noise(this)
