"""Following a noise floor through a capture: whether it is steady, moves, or is in doubt."""

import math

import numpy as np

from covertlab.arrays import runs_of
from covertlab.capture.floor.envelope import ENVELOPE, alike, own_scatter, scatter
from covertlab.capture.floor.fit import fitted_floor
from covertlab.capture.floor.lines import DECIBEL, LONG_SHARE, LONG_WINDOWS
from covertlab.capture.floor.series import LEAST_WINDOWS, QUIET, Doubt, Floor, Series
from covertlab.capture.noise.law import NoiseLaw

_EDGE_WINDOWS = 16


def follow_floor(
    series: Series, false_alarm: float, steady: NoiseLaw | None, threshold: float
) -> Floor | None:
    """The floor under a series, or None if there is too little to tell.

    It is the law `steady`, with its `threshold`, unless the windows speak against that.
    """
    floor = None
    if steady is None or not is_steady(series, steady):
        floor = fitted_floor(series, false_alarm, steady)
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
    quiet = series.energies <= law.threshold(QUIET)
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
    if not law.step and scores.size >= LEAST_WINDOWS and np.median(np.abs(np.diff(scores))) < 0.4:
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
    levels = series.log_levels()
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
