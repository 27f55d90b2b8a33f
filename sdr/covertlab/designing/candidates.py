"""Choosing among the candidates that a measured design has looked at."""

import math
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Reals

# Past the peak, the search goes on until a candidate has only this share of the best value.
_PAST_THE_PEAK = 0.6


@dataclass(frozen=True)
class Candidate:
    cooperators: int
    power: float  # At which Willie's advantage is the target's; it may be above P_max.
    advantage: float  # At the power that was tried last
    value: float
    error: float = 0.0  # The advantage's standard error


def has_peaked(tried: list[Candidate], users: int, cap: float) -> bool:
    last, best = tried[-1], max(each.value for each in tried)
    # Once Alice is at P_max, another cooperator only adds interference.
    return last.cooperators >= users or last.power >= cap or last.value < _PAST_THE_PEAK * best


def between(tried: list[Candidate], best: Candidate, cap: float) -> tuple[int, float]:
    """The K at which a parabola through the candidates near the best one peaks, and its power."""
    counts, powers = (
        np.log([getattr(c, name) for c in tried]) for name in ("cooperators", "power")
    )
    values = np.array([each.value for each in tried])
    peak = math.log(best.cooperators)
    near = (np.abs(counts - peak) < 1) & (powers < math.log(cap))
    full = float(np.interp(math.log(cap), np.maximum.accumulate(powers), counts))
    if best.power >= cap:
        peak = math.log(math.ceil(math.exp(full) - 1e-9))
    elif near.sum() >= 3 and (curve := np.polyfit(counts[near], values[near], 2))[0] < 0:
        peak = float(np.clip(-curve[1] / (2 * curve[0]), counts[near][0], full))
    return round(math.exp(peak)), math.exp(np.interp(peak, counts, powers))


def best_rate(capacities: Reals, fixed: float | None) -> tuple[float, float]:
    """The rate with the most throughput in these slots, and that throughput."""
    if fixed is not None:
        return fixed, fixed * float(np.mean(capacities >= fixed))
    rates = np.sort(capacities)
    throughputs = rates * np.arange(rates.size, 0, -1) / rates.size
    at = int(throughputs.argmax())
    return float(rates[at]), float(throughputs[at])
