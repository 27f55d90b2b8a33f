"""Following a noise floor that steps or drifts, from the energies of a capture's windows.

The windows near the lower envelope are fitted with straight lines in decibels, and the lines
that belong to long bursts are taken out. What remains is the floor.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.envelope import (
    ENVELOPE,
    above_envelope,
    alike,
    noise_scatter,
    over,
    own_scatter,
    scatter,
)
from covertlab.dsp.floor_lines import DECIBEL, LONG_SHARE, LONG_WINDOWS, Sorter, Stretch
from covertlab.dsp.line_fit import fit_lines
from covertlab.dsp.noise_law import NoiseLaw, coarse_noise, distance, gamma_fit
from covertlab.dsp.runs import runs_of

_EDGE_WINDOWS = 16
_LEAST_WINDOWS = 12
_QUIET = 1e-3
# Under this share of one count squared, a line's own error is as large as the noise.
_FEW_COUNTS = 0.04


class Doubt(NamedTuple):
    """A raised level from `begin` to `end` that may be either floor or signal, and what it was
    taken for. A `step` is a jump of the floor, and `coarse` is a drift of noise that is too small
    for the converter. `height` is in decibels.
    """

    taken_for: Literal["step", "drift", "burst", "coarse"]
    begin: float
    end: float
    height: float


@dataclass(frozen=True)
class Series:
    """Live windows at one frequency. `times` are in windows, and ascend.

    The first `settled` are known to be noise. `breaks` are the times at which the recording was
    restarted, and `quantum` is one count of the samples if the noise may be as small as that.
    `share` is the part of the sampled spectrum that a band filter passed.
    """

    times: Array
    energies: Array
    window: int
    settled: int = 0
    breaks: Array = field(default_factory=lambda: np.empty(0))
    quantum: float = 0.0
    share: float = 1.0

    @property
    def white(self) -> float:
        """The scatter that white noise gives the log energies."""
        return 1 / math.sqrt(self.window * self.share)


@dataclass(frozen=True)
class Floor:
    """For each window, the noise's law as in `NoiseLaw`, and the threshold."""

    mean: Array
    spread: Array
    step: Array
    threshold: Array
    moves: bool
    doubts: list[Doubt]

    def quiet(self, energies: Array) -> Array:
        return np.asarray(energies <= self.mean + 3.5 * self.spread + self.step)


def follow_floor(
    series: Series, false_alarm: float, steady: NoiseLaw | None, threshold: float
) -> Floor | None:
    """The floor under a series, or None if there is too little to tell.

    It is the law `steady`, with its `threshold`, unless the windows speak against that.
    """
    floor = None
    if steady is None or not is_steady(series, steady):
        floor = _tracked(series, false_alarm, steady)
    if steady is not None and floor is not None and _rides_weak_bursts(floor, steady):
        floor = None
    if steady is not None and (floor is None or _agrees(floor, steady, series)):
        values = (steady.mean, steady.spread, steady.step, threshold)
        mean, spread, step, thresholds = (np.full(series.times.size, each) for each in values)
        floor = Floor(mean, spread, step, thresholds, False, floor.doubts if floor else [])
    if floor is not None:
        floor.doubts.extend(_long_bursts(series, floor))
    return floor


def is_steady(series: Series, law: NoiseLaw) -> bool:
    """Whether the windows that the law calls noise reach both ends, and keep to its mean."""
    quiet = series.energies <= law.threshold(_QUIET)
    firsts, stops = runs_of(~quiet)
    edges = np.concatenate([[0, quiet.size], np.searchsorted(series.times, series.breaks)])
    # Among many bursts, one of the usual length at an end is no sign of a step.
    lengths = (stops - firsts)[stops - firsts >= 4]
    usual = 2 * np.quantile(lengths, 0.8) if lengths.size >= 8 else 0
    long = stops - firsts >= max(_EDGE_WINDOWS, usual)
    if not quiet.any() or np.isin([firsts[long], stops[long]], edges).any():
        return False
    end = max(LONG_WINDOWS, int(LONG_SHARE * quiet.size))
    if min(quiet[:end].mean(), quiet[-end:].mean()) < quiet.mean() / 3:
        return False
    scores = (series.energies[quiet] - law.mean) / max(law.spread, law.step)
    # A law that was fitted to several frequencies' floors is too broad for any one of them.
    if not law.step and scores.size >= _LEAST_WINDOWS and np.median(np.abs(np.diff(scores))) < 0.4:
        return False
    if float(np.mean(scores[1:] * scores[:-1]) if scores.size > 1 else 0) > (
        0.15 + 5 / math.sqrt(scores.size)
    ):
        return False
    sums, size = np.concatenate([[0], np.cumsum(scores)]), scores.size
    while size >= min(_EDGE_WINDOWS, scores.size):
        starts = np.append(np.arange(0, scores.size - size, max(1, size // 4)), scores.size - size)
        if np.abs(sums[starts + size] - sums[starts]).max() > max(0.25 * size, 5 * size**0.5):
            return False
        size //= 2
    return True


def _agrees(floor: Floor, steady: NoiseLaw, series: Series) -> bool:
    """Whether the floor that was followed turns out flat, and much as the steady law has it."""
    spread = max(float(np.median(floor.spread)), steady.step)
    low, middle, high = np.quantile(floor.mean, [0.07, 0.5, 0.93])
    quiet = floor.quiet(series.energies)
    margin = spread * (0.7 + 12 / math.sqrt(np.count_nonzero(quiet) + 1))
    off = abs(steady.mean - middle) + 3 * abs(steady.spread - np.median(floor.spread))
    if quiet.mean() < 0.5:  # Weak signals in a busy channel blur the floor that was followed.
        return bool(
            high - low <= 1.5 * spread and np.ptp(floor.mean) <= 4 * spread and off < 2 * margin
        )
    return bool(high - low <= 0.5 * spread and np.ptp(floor.mean) <= 2.5 * spread and off < margin)


def _rides_weak_bursts(floor: Floor, steady: NoiseLaw) -> bool:
    """Whether the floor that was followed is flat, but for low humps with a sharp edge."""
    sigma = max(float(np.median(floor.spread)), steady.step)
    heights = (floor.mean - np.quantile(floor.mean, 0.25)) / sigma
    firsts, stops = runs_of(heights > 0.5)
    if (
        not firsts.size
        or heights.min() < -1
        or heights.max() > 5
        or max(heights[0], heights[-1]) > 0.7
        or np.mean(np.abs(heights) < 0.3) < 0.45
        or abs(steady.mean - np.quantile(floor.mean, 0.25)) > sigma
    ):
        return False
    humps = (heights[max(0, a - 1) : b + 1] for a, b in zip(firsts, stops, strict=True))
    return all(
        hump.size < ENVELOPE or hump.max() < 1 or np.abs(np.diff(hump)).max() > hump.max() / 3
        for hump in humps
    )


def _is_restless(floor: Floor, steady: NoiseLaw, series: Series) -> bool:
    """Noise whose level wanders too fast to follow is better served by one wide law."""
    lag, top = ENVELOPE // 2, steady.threshold(_QUIET)
    quiet = series.energies <= top
    if steady.step or quiet.mean() < 0.6 or quiet.size < 4 * lag:
        return False
    bends = np.abs(np.diff(np.log(floor.mean[::lag] + floor.step[::lag]), 2))
    is_bent = bends.mean() > 0.3 * np.median(floor.spread) / steady.mean
    explains_little = np.std(floor.mean) < steady.spread / 2 and (
        distance(series.energies[quiet], steady) < 0.08
    )
    return bool(
        (is_bent or explains_little)
        and np.median(floor.spread) > steady.spread / 4
        and np.mean(series.energies[quiet] > (floor.mean + 2.33 * floor.spread)[quiet]) > 0.03
    )


def _is_carrier(floor: Floor, steady: NoiseLaw, series: Series) -> bool:
    """A level far over the noise of other frequencies, and too steady to be noise itself."""
    return bool(
        not steady.step
        and floor.mean.min() > 3 * steady.mean
        and np.max(floor.spread / floor.mean) < min(series.white, steady.spread / steady.mean) / 2
    )


def _levels(series: Series) -> Array:
    """Log energies. Coarse ones are as if a count of noise had been added to the samples, so that
    they scatter alike at every gain.
    """
    energies, added = series.energies, series.quantum**2
    if added:
        spread = np.sqrt((2 * energies + added) * added / series.window)
        dither = spread * np.random.default_rng(0).standard_normal(energies.size)
        energies = np.maximum(energies + added + dither, added / 20)
    return np.asarray(np.log(np.maximum(energies, 1e-38)))


def _on(times: Array, stretches: list[Stretch]) -> Array:
    """Which of the times lie under one of the stretches' lines."""
    ends = [t for each in stretches for line in each.lines for t in (line.begin, line.end + 0.25)]
    return np.asarray(np.searchsorted(ends, times, "right") % 2 == 1)


def _tracked(series: Series, false_alarm: float, steady: NoiseLaw | None) -> Floor | None:
    times, levels = series.times, _levels(series)
    if times.size < _LEAST_WINDOWS:
        return None
    # A floor that moves can only have widened the steady law.
    most = steady.spread / (steady.mean + series.quantum**2) if steady else math.inf
    most = 1.3 * max(most, series.white)
    noise, kept = noise_scatter(levels, series.white, most), np.ones(times.size, bool)

    def like_noise(stretch: Stretch) -> bool:
        part = _between(times, stretch.begin, stretch.end)
        own = own_scatter(levels[part][kept[part] & _on(times[part], [stretch])], series.white)
        # A few low windows may be a radio's start, and then say little of what noise is like.
        return alike(own, noise) or (noise[1] < LONG_WINDOWS and 0.75 < own[0] / series.white < 4)

    # The second round sees the levels against the first's floor, and so loses no crest of a drift.
    curve = np.zeros(times.size)
    for _ in range(2):
        # The envelope lies about 2σ under the noise's mean.
        near = above_envelope(levels - curve) <= 2 * noise[0] + over(3.5, noise[0])
        kept = np.ones(times.size, bool)
        sorter = Sorter(times, noise[0], series.settled, series.breaks, like_noise)
        stretches = sorter.floor(fit_lines(times[near], levels[near], noise[0]))
        if sorter.bursts:  # The lines that bursts had parted may now be one.
            kept = _on(times, stretches)
            near &= kept
            stretches = sorter.floor(fit_lines(times[near], levels[near], noise[0]))
        curve = _curve(times, stretches)
        on_floor = (levels - curve > -4 * noise[0]) & (levels - curve < over(3.5, noise[0]))
        if on_floor.sum() > noise[1]:
            noise = scatter((levels - curve)[on_floor], np.zeros(on_floor.sum()))
    doubts = [
        Doubt("step", each.begin, each.begin, each.rise / DECIBEL)
        for each in stretches
        if abs(each.rise) > noise[0]
    ]
    usable = np.ones(times.size, bool)
    for burst in sorter.bursts:
        part = _between(times, burst.begin, burst.end)
        usable[part] = burst.windows < LONG_WINDOWS
        height = burst.level - float(curve[part].mean())
        # A stronger one stands over the threshold as a whole, and is judged there.
        if burst.windows >= max(LONG_WINDOWS, LONG_SHARE * times.size) and height < 6 * noise[0]:
            doubts.append(Doubt("burst", burst.begin, burst.end, height / DECIBEL))
    for each in stretches:
        part = _between(times, each.begin, each.end)
        doubts += _level_humps(times[part], curve[part], noise[0])
    floor = _laws(series, curve, stretches, usable, noise[0], false_alarm, doubts)
    if np.median(floor.spread / (floor.mean + series.quantum**2)) > 2 * most:
        return None  # It has taken signals for noise.
    if steady and not series.settled and _is_carrier(floor, steady, series):
        return None
    is_ragged = sum(burst.level - np.median(curve) < 8 * noise[0] for burst in sorter.bursts) >= 3
    return None if steady and is_ragged and _is_restless(floor, steady, series) else floor


def _between(times: Array, begin: float, end: float) -> slice:
    return slice(int(np.searchsorted(times, begin)), int(np.searchsorted(times, end, "right")))


def _curve(times: Array, stretches: list[Stretch]) -> Array:
    """Lines are joined across bursts. Where a step's place is unsure, the higher side holds."""
    knots: list[tuple[float, float]] = []
    for each in stretches:
        ends = [(time, line.at(time)) for line in each.lines for time in (line.begin, line.end)]
        if knots and each.begin - knots[-1][0] < ENVELOPE:
            higher = max(knots[-1][1], ends[0][1])
            knots += [(knots[-1][0] + 0.25, higher), (each.begin - 0.25, higher)]
        knots += ends
    return np.asarray(np.interp(times, *np.array(knots).T))


def _level_humps(times: Array, curve: Array, sigma: float) -> list[Doubt]:
    """A signal that fades in and out looks like a drift. If it rises far, or from a floor that is
    otherwise flat, it is taken out of `curve`.
    """
    base = np.maximum(np.minimum.accumulate(curve), np.minimum.accumulate(curve[::-1])[::-1])
    is_flat = np.mean(curve < np.quantile(curve, 0.1) + sigma) > 0.35
    doubts = []
    for first, stop in zip(*runs_of(curve > base), strict=True):
        height = float((curve - base)[first:stop].max()) / DECIBEL
        if height > 12 or (height > 3 and is_flat):
            curve[first:stop] = base[first:stop]
        elif height > 3:
            doubts.append(Doubt("drift", times[first], times[stop - 1], height))
    reach = min(ENVELOPE, curve.size - 1)
    if reach and not doubts:
        changes = np.abs(curve[reach:] - curve[:-reach]) / DECIBEL
        if changes[at := int(np.argmax(changes))] > 3:
            doubts.append(Doubt("drift", times[at], times[at + reach], float(changes[at])))
    return doubts


def _laws(
    series: Series,
    curve: Array,
    stretches: list[Stretch],
    usable: Array,
    sigma: float,
    false_alarm: float,
    doubts: list[Doubt],
) -> Floor:
    """One gamma law about the curve, but for the lines whose windows plainly have another."""
    times, scale = series.times, np.maximum(np.exp(curve) - series.quantum**2, np.exp(curve) / 100)
    lines = [line for each in stretches for line in each.lines]
    ratios = series.energies / scale
    centre, width, count = gamma_fit(ratios[usable], sigma)
    # The lines were fitted to these same windows, and are themselves a little off.
    width *= math.sqrt(1 + 6 * min(len(lines), count / 8) / max(count, 1))
    mean, spread, step = centre * scale, centre * width * scale, np.zeros(times.size)
    threshold = NoiseLaw(centre, centre * width).threshold(false_alarm) * scale
    edges = [0, *np.searchsorted(times, [line.begin for line in lines[1:]]), times.size]
    for line, first, stop in zip(lines, edges[:-1], edges[1:], strict=True):
        part = slice(first, stop)
        if line.points < LONG_WINDOWS:
            continue
        coarse = coarse_noise(series.energies[part][usable[part]], series.quantum, series.window)
        if coarse and not line.slope:
            law = coarse[0]
            mean[part], spread[part], step[part] = law.mean, law.spread, law.step
            threshold[part] = law.threshold(false_alarm)
            continue
        if line.slope and scale[part].min() < _FEW_COUNTS * series.quantum**2:
            doubts.append(Doubt("coarse", line.begin, line.end, 0.0))
        middle, own, points = gamma_fit(ratios[part][usable[part]], width)
        if points >= LONG_WINDOWS and abs(math.log(own / width)) > 3 / math.sqrt(points):
            mean[part], spread[part] = middle * scale[part], middle * own * scale[part]
            threshold[part] = NoiseLaw(middle, middle * own).threshold(false_alarm) * scale[part]
    return Floor(mean, spread, step, threshold, True, doubts)


def _long_bursts(series: Series, floor: Floor) -> list[Doubt]:
    """The bursts that a higher floor would explain as well."""
    energies, count = series.energies, series.times.size
    quiet = floor.quiet(energies)
    firsts, stops = runs_of(~quiet)
    outer = (firsts == 0) | (stops == count)
    long = stops - firsts >= np.where(outer, LONG_WINDOWS // 2, LONG_WINDOWS)
    long |= stops - firsts == count
    if not (long & outer).any() and np.sum((stops - firsts)[long]) < LONG_SHARE * count:
        return []
    levels = _levels(series)
    noise = scatter(levels[quiet], np.zeros(quiet.sum())) if quiet.any() else (1.0, 1)
    doubts: list[Doubt] = []
    inner: list[Doubt] = []
    windows = 0
    for first, stop, at_edge in zip(firsts[long], stops[long], outer[long], strict=True):
        if (at_edge and stop - first >= LONG_SHARE * count) or (
            alike(own_scatter(levels[first:stop][:4096], series.white), noise)
        ):
            base = max(float(floor.mean[first]), float(floor.step[first]))
            height = math.log(np.median(energies[first:stop]) / base) / DECIBEL
            doubt = Doubt("burst", series.times[first], series.times[stop - 1], height)
            (doubts if at_edge else inner).append(doubt)
            windows += stop - first
    # A capture often begins or ends in the middle of one of its usual bursts.
    doubts = [
        each
        for each in doubts
        if each.end - each.begin >= LONG_SHARE * count
        or not any(
            abs(other.height - each.height) < 0.5
            and other.end - other.begin > (each.end - each.begin) / 2
            for other in inner
        )
    ]
    # A gain does not keep jumping up for a short while, and back to where it was.
    longest = max((each.end - each.begin for each in inner), default=0)
    much = LONG_SHARE * (max(count, series.times[-1]) if series.settled else count)
    if windows < much or (len(inner) > 1 and longest < much):
        inner = []
    return sorted(doubts + inner, key=lambda doubt: doubt.begin)
