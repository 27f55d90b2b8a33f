"""From a segment's totals to measured figures with intervals, and to the two verdicts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from covertlab.analysis.intervals import Z95, Share, critical_z, mean_interval, sum_interval

FIGURES = ("dep", "false_alarm", "miss", "connection", "throughput")

# A correct run is flagged at most this often, all its checks and segments together.
FLAG_LEVEL = 1e-3
_CHECKS = len(FIGURES) + 1  # The last is of the users' rates, under FDMA.
# Agreement means little while the DEP is known no better than this.
_LOOSEST_AGREEMENT = 0.05
_FEWEST_SLOTS = 100
_FEWEST_USER_SLOTS = 1000
# Batches must be long against the channel's memory for their spread to be trusted.
_BATCH_MEMORIES = 10

CONSISTENT, VIOLATED, NOT_ENOUGH = "consistent", "violated", "not enough data"

Totals = Mapping[str, Any]


class _Shares:
    """The three proportions of a segment, with correlated slots counted as fewer."""

    def __init__(self, totals: Totals, z: float) -> None:
        self.batches, self._z = totals["batches"], z
        self.false_alarm = self._share(totals, "false_alarms", "silent")
        self.miss = self._share(totals, "misses", "active")
        self.connection = self._share(totals, "connected", "active")

    def inflation(self, events: str, trials: str, variance: float) -> float:
        """The batches' variance over that of independent slots, widened for their small number."""
        if self.batches is None or len(self.batches[trials]) < 2 or variance <= 0:
            return 1.0
        hits, counts = np.array(self.batches[events]), np.array(self.batches[trials])
        if counts.sum() == 0:
            return 1.0
        spread = np.var(hits - counts * hits.sum() / counts.sum(), ddof=1) / counts.mean()
        student = special.stdtrit(hits.size - 1, special.ndtr(self._z)) / self._z
        return float(max(1.0, spread / variance * student**2))

    def _share(self, totals: Totals, events: str, trials: str) -> Share | None:
        if totals[trials] == 0:
            return None
        p = totals[events] / totals[trials]
        fewer = self.inflation(events, trials, p * (1 - p))
        return Share(totals[events] / fewer, totals[trials] / fewer)


def measure(totals: Totals, z: float = Z95) -> dict[str, dict[str, float | None]]:
    """Each figure as {value, low, high}; all three are None until there is a slot to count."""
    shares = _Shares(totals, z)
    found: dict[str, tuple[Any, Any, Any]] = dict.fromkeys(FIGURES, (None, None, None))
    for name in ("false_alarm", "miss", "connection"):
        if (share := getattr(shares, name)) is not None:
            found[name] = (share.value, *share.interval(z))
    # With correlated slots the two errors move against each other, so this errs on the wide side.
    if shares.false_alarm is not None and shares.miss is not None:
        dep = shares.false_alarm.value + shares.miss.value
        found["dep"] = (dep, *sum_interval(shares.false_alarm, shares.miss, z))
    if shares.connection is not None:
        found["throughput"] = _throughput(totals, shares, z)
    return {
        name: {
            key: None if number is None else float(number)
            for key, number in zip(("value", "low", "high"), numbers, strict=True)
        }
        for name, numbers in found.items()
    }


def _throughput(totals: Totals, shares: _Shares, z: float) -> tuple[float, float, float]:
    if (rate := totals["fixed_rate"]) is not None and shares.connection is not None:
        low, high = shares.connection.interval(z)
        return rate * shares.connection.value, rate * low, rate * high
    total, squares = totals["sums"]["delivered"], totals["sums"]["delivered_squares"]
    active = totals["active"]
    mean = total / active
    fewer = shares.inflation("delivered", "active", squares / active - mean * mean)
    low, high = mean_interval(total / fewer, squares / fewer, active / fewer, z)
    return mean, max(0.0, low), high


def batches_are_long(totals: Totals, memory_slots: float) -> bool:
    """Whether there are enough correlated slots for an interval to be trusted."""
    return totals["batches"] is None or totals["batches"]["size"] >= _BATCH_MEMORIES * memory_slots


def judge(segment: Mapping[str, Any], totals: Totals, segments: int = 1) -> dict[str, Any]:
    """A segment's `measured` figures, whether they agree with theory, and the covert verdict."""
    level = FLAG_LEVEL / (_CHECKS * segments)
    z = critical_z(level)
    measured, strict, shares = measure(totals), measure(totals, z), _Shares(totals, z)
    result: dict[str, Any] = {
        "measured": measured,
        "agrees": None,
        "disagreements": [],
        "verdict": NOT_ENOUGH,
    }
    too_few = min(totals["silent"], totals["active"]) < _FEWEST_SLOTS
    if too_few or not batches_are_long(totals, segment["memory_slots"]):
        return result

    theory = {name: segment["theory"][name] for name in FIGURES}
    if totals["fixed_rate"] is not None:
        theory["throughput"] = None  # It is the connection again, which has an exact test.
    disagreements = []
    for name, expected in theory.items():
        if expected is None:
            continue
        # A prediction that was itself drawn at random carries a standard error.
        slack = z * segment["theory"]["errors"].get(name, 0.0)
        if (share := getattr(shares, name, None)) is not None:
            nearest = min(max(share.value, expected - slack), expected + slack)
            differs = share.p_value(nearest) < level
        else:
            differs = not _within(strict[name], expected, slack + 1e-6)
        if differs:
            disagreements.append(name)
    agrees = None
    if disagreements or (
        theory["dep"] is not None and _half(measured["dep"]) <= _LOOSEST_AGREEMENT
    ):
        agrees = not disagreements

    epsilon = segment["epsilon"]
    verdict = NOT_ENOUGH
    if (strict["dep"]["high"] or 0) < 1 - epsilon:
        verdict = VIOLATED
    elif _half(strict["dep"]) <= epsilon:  # Narrow enough to show twice the allowed advantage.
        verdict = CONSISTENT
    return result | {"agrees": agrees, "disagreements": disagreements, "verdict": verdict}


def user_rate_agrees(rate: Mapping[str, Any], runs: int = 1) -> bool | None:
    """Whether one of FDMA's two groups has its theory's rate. The groups make one check."""
    if rate["user_slots"] < _FEWEST_USER_SLOTS:
        return None
    z = critical_z(FLAG_LEVEL / (_CHECKS * runs) / 2)
    return bool(abs(rate["value"] - rate["theory"]) <= _half(rate) * z / Z95)


def user_rates_disagree(extras: Mapping[str, Any], runs: int = 1) -> bool:
    rates = (extras.get("fdma") or {}).get("rates", {})
    return any(rate and user_rate_agrees(rate, runs) is False for rate in rates.values())


def _within(interval: Mapping[str, Any], value: float, slack: float) -> bool:
    return bool(interval["low"] - slack <= value <= interval["high"] + slack)


def _half(interval: Mapping[str, Any]) -> float:
    return float(interval["high"] - interval["low"]) / 2
