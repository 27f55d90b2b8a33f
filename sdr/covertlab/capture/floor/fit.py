"""Fitting a noise floor that moves.

The windows near the lower envelope are fitted with straight lines in decibels, and the lines
that belong to long bursts are taken out. What remains is the floor.
"""

import math

import numpy as np

from covertlab.arrays import Flags, Reals, runs_of
from covertlab.capture.floor.envelope import (
    ENVELOPE,
    above_envelope,
    alike,
    noise_scatter,
    over,
    own_scatter,
    scatter,
)
from covertlab.capture.floor.line_fit import fit_lines
from covertlab.capture.floor.lines import DECIBEL, LONG_SHARE, LONG_WINDOWS, Sorter, Stretch
from covertlab.capture.floor.series import LEAST_WINDOWS, QUIET, Doubt, Floor, Series
from covertlab.capture.noise.law import NoiseLaw, coarse_noise, distance, gamma_fit

# Under this share of one count squared, a line's own error is as large as the noise.
_FEW_COUNTS = 0.04


def _on(times: Reals, stretches: list[Stretch]) -> Flags:
    """Which of the times lie under one of the stretches' lines."""
    ends = [t for each in stretches for line in each.lines for t in (line.begin, line.end + 0.25)]
    return np.asarray(np.searchsorted(ends, times, "right") % 2 == 1)


def fitted_floor(series: Series, false_alarm: float, steady: NoiseLaw | None) -> Floor | None:
    times, levels = series.times, series.log_levels()
    if times.size < LEAST_WINDOWS:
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


def _between(times: Reals, begin: float, end: float) -> slice:
    return slice(int(np.searchsorted(times, begin)), int(np.searchsorted(times, end, "right")))


def _curve(times: Reals, stretches: list[Stretch]) -> Reals:
    """Lines are joined across bursts. Where a step's place is unsure, the higher side holds."""
    knots: list[tuple[float, float]] = []
    for each in stretches:
        ends = [(time, line.at(time)) for line in each.lines for time in (line.begin, line.end)]
        if knots and each.begin - knots[-1][0] < ENVELOPE:
            higher = max(knots[-1][1], ends[0][1])
            knots += [(knots[-1][0] + 0.25, higher), (each.begin - 0.25, higher)]
        knots += ends
    return np.asarray(np.interp(times, *np.array(knots).T))


def _level_humps(times: Reals, curve: Reals, sigma: float) -> list[Doubt]:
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
    curve: Reals,
    stretches: list[Stretch],
    usable: Flags,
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


def _is_restless(floor: Floor, steady: NoiseLaw, series: Series) -> bool:
    """Noise whose level wanders too fast to follow is better served by one wide law."""
    lag, top = ENVELOPE // 2, steady.threshold(QUIET)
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
