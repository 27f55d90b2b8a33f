import numpy as np
import pytest
from scipy import stats

from covertlab.analysis.estimates import measure
from covertlab.analysis.intervals import Share
from covertlab.analysis.summary import new_tally
from covertlab.analysis.verdicts import judge
from covertlab.designing.by_theory import by_theory
from covertlab.designing.preparation import ready
from covertlab.records.slots import SLOT
from covertlab.scenario.loading import load_scenario
from helpers import measured

SEGMENT = ready(by_theory(load_scenario())).describe()
THEORY = SEGMENT["theory"]


def totals_of(draws, slots, false_alarm=THEORY["false_alarm"], miss=THEORY["miss"]):
    active = int(draws.binomial(slots, 0.5))
    connected, rate = int(draws.binomial(active, THEORY["connection"])), SEGMENT["design"]["rate"]
    return {
        "silent": slots - active,
        "active": active,
        "false_alarms": int(draws.binomial(slots - active, false_alarm)),
        "misses": int(draws.binomial(active, miss)),
        "connected": connected,
        "fixed_rate": rate,
        "batches": None,
    }


def test_wilsons_interval_and_the_exact_test_against_scipy():
    reference = stats.binomtest(7, 50, 0.3, alternative="less")
    interval = stats.binomtest(7, 50).proportion_ci(method="wilson")
    assert Share(7, 50).interval() == pytest.approx((interval.low, interval.high))
    assert Share(7, 50).p_value(0.3) == pytest.approx(2 * reference.pvalue, rel=1e-3)


def test_intervals_cover_and_correct_runs_are_rarely_flagged():
    draws, runs = np.random.default_rng(1), 4000
    # The hardest correct run sits exactly on the constraint.
    segment = SEGMENT | {"epsilon": 1 - THEORY["dep"]}
    results = [judge(segment, totals_of(draws, 20_000)) for _ in range(runs)]
    for name in ("dep", "false_alarm", "miss", "connection", "throughput"):
        covered = sum(
            r["measured"][name]["low"] <= THEORY[name] <= r["measured"][name]["high"]
            for r in results
        )
        assert stats.binomtest(covered, runs, 0.95).pvalue > 1e-4
    flagged = sum(not r["agrees"] or r["verdict"] == "violated" for r in results)
    # The printed interval misses the constraint in one run of forty, which is then not shown.
    unsure = sum(r["verdict"] != "consistent" for r in results)
    assert stats.binomtest(unsure, runs, 0.025).pvalue > 1e-4
    assert stats.binomtest(flagged, runs, 1e-3, alternative="greater").pvalue > 1e-3


def test_a_blind_detector_disagrees_and_is_no_evidence():
    result = judge(SEGMENT, totals_of(np.random.default_rng(1), 50_000, 0.5, 0.5))
    assert (result["agrees"], result["verdict"]) == (False, "not enough data")


@pytest.mark.parametrize("slots", [1, 50, 600])
def test_too_few_slots_are_not_agreement(slots):
    summary = measured(engine="statistic", slots=slots)
    assert (summary["agrees"], summary["verdict"]) == (None, "not enough data")


def test_intervals_still_cover_when_slots_are_correlated():
    draws, runs, covered = np.random.default_rng(1), 200, 0
    for _ in range(runs):
        rows = np.zeros(20_000, SLOT)
        rows["valid"], rows["alice_on"] = 1, draws.integers(0, 2, rows.size)
        rows["decision"] = np.repeat(draws.random(rows.size // 25) < 0.3, 25)
        tally = new_tally(SEGMENT | {"memory_slots": 25})
        for part in np.array_split(rows, 3):
            tally.add(part)
        alarm = measure(tally.totals())["false_alarm"]
        covered += alarm["low"] <= 0.3 <= alarm["high"]
    assert stats.binomtest(covered, runs, 0.95).pvalue > 1e-3
