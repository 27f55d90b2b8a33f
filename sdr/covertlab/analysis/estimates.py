"""From a segment's totals to measured figures with their intervals."""

import math
from collections.abc import Mapping
from typing import Literal, cast

import numpy as np
from scipy import special

from covertlab.analysis.intervals import Z95, Pairs, Share, mean_interval, sum_interval
from covertlab.analysis.results import Measured, Totals
from covertlab.analysis.tally import BATCHES, Side, willies_trials
from covertlab.arrays import Reals
from covertlab.records.manifest import FIGURES, Figure, Interval

# Batches must be long against the channel's memory for their spread to be trusted.
_BATCH_MEMORIES = 10

Event = Literal["false_alarms", "misses", "connected"]


class Shares:
    """The proportions of a segment, with correlated slots counted as fewer."""

    def __init__(self, totals: Totals, z: float) -> None:
        self._totals, self._batches, self._z = totals, totals["batches"], z
        silent, active = willies_trials(totals)
        self.false_alarm = self._share("false_alarms", silent)
        self.miss = self._share("misses", active)
        self.connection = self._share("connected", "active")
        self.pairs = self._pairs(active)

    def dep_interval(self) -> Interval:
        if self.pairs is not None:
            return _interval((self.pairs.dep, *self.pairs.interval(self._z)))
        alarm, miss = self.false_alarm, self.miss
        if alarm is None or miss is None:
            return _interval(None)
        # With correlated slots the two errors move against each other, so this errs wide.
        return _interval((alarm.value + miss.value, *sum_interval(alarm, miss, self._z)))

    def inflation(self, hits: Reals, side: Side, variance: float) -> float:
        """The batches' variance over that of independent slots, widened for their small number."""
        batches = self._batches
        if batches is None:
            return 1.0
        # Short batches miss the slow part of the variance, so the memory itself is the floor.
        memory = batches.get("memory_slots", 0)
        least = 1.0 if batches["size"] >= _BATCH_MEMORIES * memory else max(1.0, 2 * memory)
        counts = np.array(batches[side])
        if counts.size < 2 or variance <= 0 or counts.sum() == 0:
            return least
        spread = np.var(hits - counts * hits.sum() / counts.sum(), ddof=1) / counts.mean()
        student = special.stdtrit(hits.size - 1, special.ndtr(self._z)) / self._z
        return float(max(least, spread / variance * student**2))

    def in_batches(self, event: Event | Literal["delivered"]) -> Reals:
        return np.array(cast(dict[str, list[float]], self._batches or {}).get(event, ()))

    def _share(self, event: Event, side: Side) -> Share | None:
        if (trials := self._totals[side]) == 0:
            return None
        p = self._totals[event] / trials
        fewer = self.inflation(self.in_batches(event), side, p * (1 - p))
        return Share(self._totals[event] / fewer, trials / fewer)

    def _pairs(self, side: Side) -> Pairs | None:
        totals = self._totals
        if "alice_only" not in totals or (count := totals[side]) == 0:
            return None
        pairs = Pairs.of(count, totals["false_alarms"], totals["misses"], totals["alice_only"])
        errors = self.in_batches("false_alarms") + self.in_batches("misses")
        fewer = self.inflation(errors, side, pairs.variance)
        return Pairs(*(number / fewer for number in pairs))


def measure(totals: Totals, z: float = Z95) -> Measured:
    """Each figure as {value, low, high}; all three are None until there is a slot to count."""
    shares = Shares(totals, z)
    found: dict[Figure, tuple[float, float, float]] = {}
    for name in ("false_alarm", "miss", "connection"):
        if (share := getattr(shares, name)) is not None:
            found[name] = (share.value, *share.interval(z))
    if shares.connection is not None:
        found["throughput"] = _throughput(totals, shares, z)
    return {name: _interval(found.get(name)) for name in FIGURES} | {"dep": shares.dep_interval()}


def widened(measured: Measured, spreads: Mapping[str, float]) -> Measured:
    """With a further standard deviation in some figures, so that they cover another seed's."""
    wider = dict(measured)
    for name in FIGURES:
        value, low, high = ends(measured[name])
        if (extra := Z95 * spreads.get(name, 0.0)) and math.isfinite(value):
            low, high = (
                value - math.hypot(value - low, extra),
                value + math.hypot(high - value, extra),
            )
            most = {"dep": 2, "throughput": math.inf}.get(name, 1)
            wider[name] = _interval((value, max(0.0, low), min(most, high)))
    return wider


def ends(interval: Interval) -> tuple[float, float, float]:
    """The value, the low end and the high end, with NaN for None."""
    value, low, high = np.array([interval["value"], interval["low"], interval["high"]], float)
    return float(value), float(low), float(high)


def half_width(interval: Interval) -> float:
    low, high = interval["low"], interval["high"]
    return math.inf if low is None or high is None else (high - low) / 2


def batches_are_long(totals: Totals, memory_slots: float) -> bool:
    """Whether there are enough correlated slots for an interval to be trusted."""
    batches = totals["batches"]
    return batches is None or batches["size"] >= _BATCH_MEMORIES * memory_slots


def slots_for_long_batches(memory_slots: float) -> float:
    """A batch's size is a power of two, and doubles when there would be more than BATCHES."""
    return BATCHES * _BATCH_MEMORIES * memory_slots


def _interval(numbers: tuple[float, float, float] | None) -> Interval:
    if numbers is None:
        return Interval(value=None, low=None, high=None)
    return Interval(value=float(numbers[0]), low=float(numbers[1]), high=float(numbers[2]))


def _throughput(totals: Totals, shares: Shares, z: float) -> tuple[float, float, float]:
    if (rate := totals["fixed_rate"]) is not None and shares.connection is not None:
        low, high = shares.connection.interval(z)
        return rate * shares.connection.value, rate * low, rate * high
    total, squares = (totals["sums"][name] or 0.0 for name in ("delivered", "delivered_squares"))
    active = totals["active"]
    mean = total / active
    variance = squares / active - mean * mean
    fewer = shares.inflation(shares.in_batches("delivered"), "active", variance)
    low, high = mean_interval(total / fewer, squares / fewer, active / fewer, z)
    return mean, max(0.0, low), high
