"""Intervals from counts, against scipy and against sums done by hand."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from covertlab.analysis.estimates import Shares, batches_are_long, half_width, measure, widened
from covertlab.analysis.intervals import Z95, Pairs, Share, critical_z, mean_interval, sum_interval

TOTALS = {"silent": 300, "active": 200, "false_alarms": 90, "misses": 120, "connected": 170}
TOTALS |= {"fixed_rate": 0.3, "batches": None}
BATCHES = {"size": 100, "memory_slots": 10, "silent": [50, 70, 90, 90], "active": [60, 50, 50, 40]}
BATCHES |= {"false_alarms": [5, 40, 15, 30], "misses": [50, 10, 45, 15]}
BATCHES |= {"connected": [60, 30, 45, 35], "delivered": [27.0, 16.0, 24.0, 13.0]}


def wilson(hits, trials, z=Z95):
    return stats.binomtest(hits, trials).proportion_ci(2 * stats.norm.cdf(z) - 1, "wilson")


def interval(value, low, high):
    return approx({"value": value, "low": low, "high": high})


@pytest.mark.parametrize(("hits", "trials"), [(0, 9), (1, 9), (8, 9), (9, 9), (30, 70)])
def test_a_share_at_its_edges(hits, trials):
    assert Share(hits, trials).interval(2.7) == approx(tuple(wilson(hits, trials, 2.7)))
    for expected in (0.02, 0.43, 0.97):
        at_most = stats.binom.cdf(hits, trials, expected - 1e-6)
        at_least = stats.binom.sf(hits - 1, trials, expected + 1e-6)
        wanted = min(1, 2 * at_most, 2 * at_least)
        assert Share(hits, trials).p_value(expected) == approx(wanted, rel=1e-9, abs=0)


def test_nothing_is_taken_as_impossible():
    assert Share(1, 1000).p_value(0.0) == approx(2e-3, rel=1e-3)
    assert Share(999, 1000).p_value(1.0) == approx(2e-3, rel=1e-3)
    assert Share(0, 1000).p_value(0.0) == Share(1000, 1000).p_value(1.0) == 1


def test_the_usual_deviates():
    assert (Z95, critical_z(0.05), critical_z(1e-3)) == approx((1.959964, 1.959964, 3.290527))


def test_newcombes_own_example():
    # Statistics in Medicine 17 (1998), 873: 56/70 − 48/80 has the interval 0.0524 to 0.3339.
    assert sum_interval(Share(56, 70), Share(80 - 48, 80)) == approx((1.0524, 1.3339), abs=1e-4)


@pytest.mark.parametrize(("gained", "lost"), [(23, 5), (4, 9), (7, 0), (0, 0)])
def test_each_end_of_tangos_interval_is_where_the_score_test_rejects(gained, lost):
    def score(advantage):
        def unlikeliness(q):
            chances = q + advantage, q, 1 - 2 * q - advantage
            return -np.log(chances) @ [gained, lost, 60 - gained - lost]

        limits = max(0, -advantage), (1 - advantage) / 2
        q = optimize.minimize_scalar(unlikeliness, bounds=limits, options={"xatol": 1e-12}).x
        spread = math.sqrt(60 * (2 * q + advantage * (1 - advantage)))
        return (gained - lost - 60 * advantage) / spread

    low, high = Pairs(60, gained, lost).interval(2.3)
    assert (score(1 - low), score(1 - high)) == approx((-2.3, 2.3), abs=1e-5)
    many = Pairs(np.array([60, 80, 90]), np.array([gained, 3, 4]), np.array([lost, 1, 2]))
    assert np.array(many.interval(2.3))[:, 0] == approx([low, high])


def test_pairs_from_their_counts():
    errors = np.repeat([0, 2, 1], [23, 5, 32])  # Alice only, silent only, and neither or both
    pairs = Pairs.of(60, false_alarms=5 + 12, misses=5 + 20, alice_only=23)
    assert (*pairs, pairs.dep, pairs.variance) == approx((60, 23, 5, errors.mean(), errors.var()))


def test_the_interval_of_a_mean():
    x = np.array([0.3, 1.9, 0.7, 4.2])
    for part in (x, x[:2]):
        half = 2.5 * stats.sem(part)
        found = mean_interval(part.sum(), part @ part, part.size, 2.5)
        assert found == approx((part.mean() - half, part.mean() + half))
    assert mean_interval(0.7, 0.48, 1) == (0.7, 0.7)


def test_each_figure_comes_from_its_own_counts():
    found = measure(TOTALS, 2.2)
    assert found["false_alarm"] == interval(0.3, *wilson(90, 300, 2.2))
    assert found["miss"] == interval(0.6, *wilson(120, 200, 2.2))
    assert found["connection"] == interval(0.85, *wilson(170, 200, 2.2))
    assert found["throughput"] == interval(0.255, *0.3 * np.array(wilson(170, 200, 2.2)))
    assert found["dep"] == interval(0.9, *sum_interval(Share(90, 300), Share(120, 200), 2.2))


@pytest.mark.parametrize("paired", [{}, {"alice_only": 0}])
def test_a_figure_with_no_slots_has_no_value(paired):
    found = measure(TOTALS | {"active": 0, "misses": 0, "connected": 0} | paired)
    assert [name for name, each in found.items() if each["value"] is not None] == ["false_alarm"]
    assert (half_width(found["dep"]), half_width({"low": 0.2, "high": 0.9})) == (math.inf, 0.35)


def inflation(hits, counts, variance):
    hits, counts = np.array(hits), np.array(counts)
    residuals = hits - counts * hits.sum() / counts.sum()
    student = stats.t.ppf(0.975, hits.size - 1) / Z95
    return residuals.var(ddof=1) / counts.mean() / variance * student**2


def test_correlated_slots_count_as_fewer():
    sums = {"delivered": 80.0, "delivered_squares": 50.0}
    totals = TOTALS | {"batches": BATCHES, "fixed_rate": None, "sums": sums}
    fewer = inflation(BATCHES["false_alarms"], BATCHES["silent"], 0.3 * 0.7)
    assert Shares(totals, Z95).false_alarm == approx((90 / fewer, 300 / fewer))
    fewer = inflation(BATCHES["delivered"], BATCHES["active"], 0.09)
    half = Z95 * math.sqrt(0.09 / (200 / fewer - 1))
    assert measure(totals)["throughput"] == interval(0.4, 0.4 - half, 0.4 + half)
    pairs = Pairs.of(200, 90, 120, 30)
    fewer = inflation([55, 50, 60, 45], BATCHES["active"], pairs.variance)
    found = Shares(totals | {"alice_only": 30}, Z95).pairs
    assert fewer > 1 and found == approx(np.array(pairs) / fewer)
    assert measure(totals | {"alice_only": 30})["dep"] == interval(1.05, *found.interval())


def test_a_throughput_is_never_below_zero():
    sums = {"delivered": 2.0, "delivered_squares": 4.0}
    assert measure(TOTALS | {"fixed_rate": None, "sums": sums})["throughput"]["low"] == 0


@pytest.mark.parametrize(("size", "memory", "least"), [(70, 7, 1), (69, 7, 14), (2, 0.3, 1)])
def test_short_batches_fall_back_on_the_memory(size, memory, least):
    def found(hits, counts, variance):
        totals = TOTALS | {"batches": BATCHES | {"size": size, "memory_slots": memory}}
        shares = Shares(totals, Z95)
        totals["batches"]["silent"] = counts
        assert batches_are_long(totals, memory) == (size == 70)
        return shares.inflation(np.array(hits), "silent", variance)

    assert found([3], [9], 0.2) == found([1, 8], [9, 9], 0.0) == least
    assert found([0, 0], [0, 0], 0.2) == found([3, 3], [9, 9], 0.2) == least
    assert least < found([1, 0], [0.5, 0.5], 0.2)
    assert found([1, 8], [9, 9], 0.2) == approx(inflation([1, 8], [9, 9], 0.2))


def test_a_further_spread_adds_in_squares_within_what_is_possible():
    measured = measure(TOTALS) | {"miss": {"value": 0.5, "low": 0.47, "high": 0.575}}
    wider = widened(measured, {"miss": 0.04 / Z95, "dep": 5, "false_alarm": 5})
    assert wider["miss"] == interval(0.5, 0.45, 0.585)
    assert (wider["dep"], wider["false_alarm"]) == (interval(0.9, 0, 2), interval(0.3, 0, 1))
    assert wider["connection"] == measured["connection"]
    empty = measure(TOTALS | {"active": 0})
    assert widened(empty, {"dep": 0.1}) == empty
