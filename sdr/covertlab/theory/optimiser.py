"""The search for the best covert design.

The objective is a saw-tooth in P_a, and each tooth peaks at the largest power that its K hides.
So the search runs over K, where the objective has one peak.
"""

import math
from functools import cache
from typing import Literal

from covertlab.errors import InfeasibleError
from covertlab.theory import paper
from covertlab.theory.models import Model

Objective = Literal["throughput", "energy"]


def best_cooperators(model: Model, objective: Objective) -> int:
    """The K whose largest hidden power gives the most throughput, or throughput for its power."""
    link = model.link
    refusals = []

    @cache
    def value(k: int) -> float:
        try:
            power = model.largest_power(k)
            _, throughput = model.rate_and_throughput(k, power)
        except InfeasibleError as refusal:
            refusals.append(refusal)
            return 0.0
        if objective == "energy":
            return paper.energy_efficiency(throughput, k, power, link)
        return throughput

    # Once Alice is at P_max, another cooperator only adds interference.
    most = min(link.users, model.k_min(link.max_power))
    ladder = [1]
    while ladder[-1] < most and value(ladder[-1]) >= 0.9 * max(map(value, ladder)):
        ladder.append(min(most, math.ceil(ladder[-1] * 1.5)))
    at = ladder.index(max(ladder, key=value))
    low, high = ladder[max(at - 1, 0)], ladder[min(at + 1, len(ladder) - 1)]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if value(middle) > value(middle + 1) else (middle + 1, high)
    best = max(low, ladder[at], key=value)
    if value(best) == 0 and refusals:
        raise refusals[0]
    return best


def best_design(
    model: Model,
    objective: Objective,
    *,
    rate: float | None,
    cooperators: int | None,
    alice_power: float | None,
) -> tuple[int, float]:
    """K and P_a, keeping what is fixed. K is above M where all the users can't hide that P_a."""
    if alice_power is not None:
        return model.k_min(alice_power) if cooperators is None else cooperators, alice_power
    k = cooperators or best_cooperators(model, objective)
    return k if cooperators is None else cooperators, model.largest_power(k)
