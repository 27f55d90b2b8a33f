"""The search for the best covert design.

More cooperators hide a louder Alice, but disturb Bob and spend more. So no K between two that were
tried can beat the lower one's interference with the higher one's power. The search drops each gap
where that bound loses, and so finds the best K also where the objective has several peaks, or is 0
over a range.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Literal

import numpy as np

from covertlab.errors import InfeasibleError
from covertlab.theory import paper
from covertlab.theory.models import Model

Objective = Literal["throughput", "energy", "decoded"]

_TIE = 1 + 1e-9  # Closer values count as equal, and the design with fewer cooperators wins.
_NARROW = 1.5  # Between two K within this ratio, the objective is taken to have one peak at most.
_LEAST_CONNECTION = 1e-6  # Below this, a fixed rate delivers nothing.


def best_design(
    model: Model,
    objective: Objective,
    *,
    rate: float | None,
    cooperators: int | None,
    alice_power: float | None,
) -> tuple[int, float]:
    """K and P_a, keeping what is fixed. K is above M where all the users can't hide that P_a.

    Where no design delivers anything at `rate`, the result is the best one for a free rate.
    """
    if alice_power is not None:
        # Any cooperator beyond those that hide her only disturbs Bob.
        return model.k_min(alice_power) if cooperators is None else cooperators, alice_power
    goal = _Goal(model, objective, rate)
    # No cover hides nothing, so that control keeps the best design's power.
    k = cooperators or _best_count(goal)
    value, power = goal.best_up_to(k, model.largest_power(k))
    if value == 0 and rate is not None:
        return best_design(model, objective, rate=None, cooperators=cooperators, alice_power=None)
    return k if cooperators is None else cooperators, power


@dataclass(frozen=True)
class _Goal:
    model: Model
    objective: Objective
    rate: float | None

    def throughput(self, k: int, power: float) -> float:
        delivered = self.model.throughput(k, power, self.rate)
        return delivered if delivered >= (self.rate or 0) * _LEAST_CONNECTION else 0.0

    def best_up_to(self, k: int, most: float) -> tuple[float, float]:
        """The objective's highest value with K cooperators, and the P_a ≤ `most` that gives it."""
        if self.objective != "energy":
            return self.throughput(k, most), most
        link, on = self.model.link, self.model.mean_cooperators(k)

        @cache
        def efficiency(power: float) -> float:
            return paper.energy_efficiency(self.throughput(k, power), on, power, link)

        # A lower power delivers no more, and saves at most its own share of what is spent.
        cover, powers = on * link.max_power, [most]
        while efficiency(powers[-1]) * (cover + powers[-1]) > cover * _TIE * max(
            map(efficiency, powers)
        ):
            powers.append(powers[-1] / 1.25)
        power = _highest(efficiency, powers)
        return efficiency(power), power


def _highest(value: Callable[[float], float], powers: list[float]) -> float:
    """The best power, from descending ones that are close enough to show the peak."""
    best = max(powers, key=value)
    if len(powers) == 1 or (best == powers[0] and value(best * (1 - 1e-4)) < value(best)):
        return best
    # The peak may be at a step, where a smooth search would fail.
    while powers[0] > powers[-1] * (1 + 1e-7):
        at = powers.index(best)
        high, low = powers[max(at - 1, 0)], powers[min(at + 1, len(powers) - 1)]
        powers = np.unique([high, (high + best) / 2, best, (best + low) / 2, low])[::-1].tolist()
        best = max(powers, key=value)
    return best


def _best_count(goal: _Goal) -> int:
    link, refusals = goal.model.link, []
    end = link.users + 1
    values, powers = {end: 0.0}, {end: link.max_power}

    def attempt(k: int) -> None:
        values[k] = powers[k] = 0.0
        try:
            powers[k] = goal.model.largest_power(k)
            values[k] = goal.best_up_to(k, powers[k])[0]
        except InfeasibleError as refusal:
            refusals.append(refusal)

    @cache
    def bound(low: int, high: int) -> float:
        power = max(powers[low], powers[high])
        if power == 0:
            return 0.0
        try:
            return goal.best_up_to(low, power)[0]
        except InfeasibleError:  # The paper's closed forms have no rate for the first few K.
            return math.inf

    attempt(1)
    while gaps := _open_gaps(values, bound):
        low, high = max(gaps, key=lambda gap: bound(*gap))
        middle = 2 * low if high == end else round(math.sqrt(low * high))
        attempt(min(max(middle, low + 1), high - 1))
    best = min(k for k, value in values.items() if value * _TIE >= max(values.values()))
    if values[best] == 0:
        if not any(powers[k] for k in powers if k < end) or (goal.rate is None and refusals):
            raise refusals[0]
        return min(k for k, power in powers.items() if power)
    return best


def _open_gaps(
    values: dict[int, float], bound: Callable[[int, int], float]
) -> list[tuple[int, int]]:
    """The gaps between the K that were tried which may still hold a better design."""
    tried, best = sorted(values), max(values.values())
    heights = [0.0, *(values[k] for k in tried), 0.0]
    gaps = []
    for index, (low, high) in enumerate(pairwise(tried)):
        before, left, right, after = heights[index : index + 4]
        on_a_slope = before > left > right > 0 or 0 < left < right < after
        if high == low + 1 or (on_a_slope and high <= _NARROW * low):
            continue
        # On a level top, the search goes on for the fewest cooperators that reach it.
        if bound(low, high) > best * _TIE or left * _TIE < best <= right * _TIE:
            gaps.append((low, high))
    return gaps
