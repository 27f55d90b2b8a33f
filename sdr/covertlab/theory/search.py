"""Searches along one quantity."""

import math
from collections.abc import Callable
from functools import cache

from scipy import optimize

from covertlab.arrays import Reals


def least_integer(holds: Callable[[int], bool], guess: int) -> int:
    """The least positive integer for which a monotone condition holds, searched from a guess."""
    low, high, step = guess - 1, guess, 1
    while not holds(high):
        low, high, step = high, high + step, step * 2
    while low > 0 and holds(low):
        low, high, step = max(0, low - step), low, step * 2
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def largest_within(
    rising: Callable[[float], float],
    low: float,
    high: float,
    limit: float,
    tolerance: float,
    start: float | None = None,
) -> float | None:
    """The largest x from `low` to `high` with rising(x) ≤ limit, or None if there is none.

    The search steps out from `start`, or down from `high`, and `tolerance` is relative.
    """

    @cache
    def excess(log_x: float) -> float:
        value = rising(min(max(math.exp(log_x), low), high))
        return math.log(min(max(value, 1e-300), 1e300) / limit)

    bottom, top = math.log(low), math.log(high)
    below = above = top if start is None else math.log(start)
    step = 2.0 if start is None else 0.05
    while excess(above) <= 0:
        if above == top:
            return high
        below, above, step = above, min(above + step, top), 3 * step
    while excess(below) > 0:
        if below == bottom:
            return None
        below, above, step = max(below - step, bottom), below, min(3 * step, 2.0)
    root = optimize.brentq(excess, below, above, xtol=tolerance)
    while excess(root) > 0:
        root, tolerance = max(root - tolerance, below), 2 * tolerance
    return min(max(math.exp(root), low), high)


def valleys_and_peaks(values: Reals, ripple: float, beyond: float) -> list[int]:
    """Where the values turn by more than `ripple`: a valley first and last, and peaks between.

    `beyond` is the value that would follow the last one.
    """
    heights = [*values.tolist(), beyond]
    turns, extreme, sign = [], 0, 1
    for at, height in enumerate(heights):
        if sign * height < sign * heights[extreme]:
            extreme = at
        elif sign * (height - heights[extreme]) > ripple:
            turns.append(extreme)
            extreme, sign = at, -sign
    return turns if len(turns) % 2 else turns[:-1]
