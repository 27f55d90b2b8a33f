"""Each rule behind the two verdicts, on both sides of its limit."""

import pytest
from pytest import approx
from scipy import stats

from analysis.designs import DESIGN
from covertlab.analysis.estimates import half_width, measure
from covertlab.analysis.summary import summarise
from covertlab.analysis.verdicts import (
    judge,
    slots_for_a_verdict,
    user_rate_agrees,
    user_rates_disagree,
)

THEORY = {"dep": 0.92, "false_alarm": 0.32, "miss": 0.6, "connection": 0.8, "throughput": 0.24}
THEORY |= {"errors": {}, "least_dep": 0.92}
NO_THEORY = dict.fromkeys(THEORY) | {"errors": {}}
SEGMENT = {"epsilon": 0.1, "memory_slots": 0, "training_spread": {}, "threshold_from": "theory"}
SEGMENT |= {"warden": "the run's own"}
SEGMENT |= {"theory": THEORY, "design": DESIGN | {"covert": True, "dep": 0.93}}
STRICT = stats.norm.isf(1e-3 / 6 / 2)  # Five figures and the users' rates share one in a thousand.


def totals(each=10_000, alarm=0.32, miss=0.6, connection=0.8):
    counts = {"false_alarms": alarm, "misses": miss, "connected": connection}
    counts = {name: round(share * each) for name, share in counts.items()}
    return counts | {"silent": each, "active": each, "fixed_rate": 0.3, "batches": None}


def judged(counts=None, theory=(), segments=1, **facts):
    segment = SEGMENT | {"theory": THEORY | dict(theory)} | facts
    return judge(segment, counts or totals(), segments)


def test_a_run_as_theory_says():
    wanted = {"agrees": True, "disagreements": [], "verdict": "consistent", "doubt": ""}
    assert judged() == wanted | {"measured": measure(totals())}


@pytest.mark.parametrize("side", ["silent", "active"])
def test_a_hundred_trials_of_each_kind_are_needed(side):
    counts = totals(100, 0, 0)
    assert judged(counts)["verdict"] == "violated"
    assert judged(counts | {side: 99})["verdict"] == "not enough data"


def test_agreement_needs_a_dep_that_is_known_to_a_twentieth():
    assert half_width(measure(totals(680))["dep"]) > 0.05 > half_width(measure(totals(720))["dep"])
    assert [judged(totals(each))["agrees"] for each in (680, 720)] == [None, True]
    assert judged(totals(680, connection=0.5))["agrees"] is False
    assert judged(theory=NO_THEORY)["agrees"] is None


def test_the_verdict_follows_the_strict_interval():
    strict = measure(totals(), STRICT)["dep"]
    below, above = (judged(theory=NO_THEORY, epsilon=1 - strict["high"] + d) for d in (-1e-6, 1e-6))
    assert (below["verdict"], above["verdict"]) == ("violated", "not enough data")
    assert "the 95% interval is below it" in above["doubt"]
    counts = totals(alarm=0.4)
    half = half_width(measure(counts, STRICT)["dep"])
    found = [judged(counts, NO_THEORY, epsilon=e) for e in (half * 0.999, half)]
    assert [each["verdict"] for each in found] == ["not enough data", "consistent"]


@pytest.mark.parametrize("segments", [1, 7])
@pytest.mark.parametrize("error", [0, 0.003])
@pytest.mark.parametrize("side", [-1, 1])
def test_where_a_figure_starts_to_disagree(side, error, segments):
    z = stats.norm.isf(1e-3 / 6 / segments / 2)
    counts = totals(10**6) | {"fixed_rate": None}
    counts["sums"] = {"delivered": 0.24e6, "delivered_squares": 0.3 * 0.24e6}
    for name, variance in (("connection", 0.16), ("dep", 0.4576), ("throughput", 0.0144)):
        for share, differs in ((0.98, []), (1.02, [name])):
            moved = THEORY[name] + side * z * (share * variance**0.5 / 1000 + error)
            theory = {name: moved, "errors": {name: error} if error else {}}
            assert judged(counts, theory, segments)["disagreements"] == differs


@pytest.mark.parametrize("side", [-1, 1])
def test_a_millionth_is_within_the_theorys_own_error(side):
    counts = totals() | {"fixed_rate": None}
    counts["sums"] = {"delivered": 2500.0, "delivered_squares": 625.0}
    found = [judged(counts, {"throughput": 0.25 + side * d})["agrees"] for d in (9e-7, 11e-7)]
    assert found == [True, False]


GIVEN = {"threshold_from": "scenario"}


@pytest.mark.parametrize(
    ("arguments", "doubt"),
    [
        ({"design": DESIGN | {"covert": False, "dep": 0.8}}, "theory gives 0.8 against W"),
        ({"design": DESIGN | {"covert": None}}, ""),
        ({"epsilon": 0.08 - 11e-7}, "theory gives 0.92"),
        ({"epsilon": 0.08 - 9e-7}, ""),
        ({"counts": totals(alarm=0, miss=1), "theory": NO_THEORY}, "this warden gave the same"),
        ({"counts": totals(alarm=1, miss=0), "theory": NO_THEORY}, "this warden gave the same"),
        ({"counts": totals(alarm=1e-4, miss=1), "theory": NO_THEORY}, ""),
        ({"counts": totals(alarm=0, miss=1)}, "Willie does not behave"),
        ({"counts": totals(connection=0.5)}, ""),
        ({"theory": NO_THEORY, **GIVEN}, "no theory says"),
        (
            {
                "theory": {"least_dep": None},
                "design": DESIGN | {"covert": None, "dep": None},
                **GIVEN,
            },
            "no ",
        ),
        ({"theory": {"least_dep": 0.83}, **GIVEN}, "at this willie.threshold"),
        ({"theory": {"least_dep": 0.85}, **GIVEN}, ""),
        ({"theory": {"least_dep": None}, **GIVEN}, ""),
    ],
)
def test_each_doubt(arguments, doubt):
    found = judged(**arguments)
    assert found["doubt"].startswith(doubt)
    assert found["verdict"] == ("not enough data" if doubt else "consistent")


@pytest.mark.parametrize("runs", [1, 9])
def test_the_users_rates_have_their_share_of_the_flags(runs):
    limit = 0.3 / 1.959964 * stats.norm.isf(1e-3 / 6 / runs / 2 / 2)
    rate = {"user_slots": 1000, "value": 2.0, "low": 1.7, "high": 2.3}
    for gap, agrees in ((0.999 * limit, True), (1.001 * limit, False), (-1.001 * limit, False)):
        rate["theory"] = 2 + gap
        extras, asked = (
            {"fdma": {"rates": {"idle": None, "cooperating": rate}}},
            [runs][runs == 1 :],
        )
        assert user_rate_agrees(rate, *asked) is agrees
        assert user_rates_disagree(extras, *asked) is not agrees
    assert user_rate_agrees(rate | {"user_slots": 999}) is None
    assert not user_rates_disagree({})


def design(index):
    return SEGMENT["design"] | {"users": index, "notes": []}


def summary_of(*segments):
    manifest = {"status": "complete", "engine": "statistic", "extras": {}, "differences": []}
    manifest["scenario"] = {"run": {"name": "n", "samples": 64, "seed": 8}}
    facts = SEGMENT | judged() | {"paired": False, "axes": None, "first_slot": 0, "changes": {}}
    counts = {"silent": 2, "active": 2, "sums": {"cooperators": 36.0}}
    assessed = [
        facts
        | {"index": index, "design": design(index), "verdict": verdict, "agrees": agrees}
        | {"totals": {"slots": slots, "invalid": slots // 5} | counts}
        for index, (slots, verdict, agrees) in enumerate(segments)
    ]
    return summarise(manifest, assessed, None)


def test_a_summary_has_the_last_segments_figures_and_the_worst_verdict():
    good, unsure, unused = (10, "consistent", True), "not enough data", (0, "violated", False)
    found = summary_of((30, "consistent", None), good, good, unused)
    names = "design", "verdict", "agrees", "slots", "invalid_slots", "seed"
    assert [found[name] for name in names] == [design(2), "consistent", True, 50, 10, 8]
    assert [each["mean_cooperators"] for each in found["segments"]] == approx([1.5, 4.5, 4.5, None])
    first = found["segments"][0]
    assert first["counts"] == {"slots": 30, "invalid": 6, "silent": 2, "active": 2}
    assert not {"axes", "totals"} & set(first)
    found = summary_of((5, unsure, False), good)
    assert (found["verdict"], found["agrees"]) == (unsure, False)
    assert summary_of((5, "violated", True), (5, unsure, None))["verdict"] == "violated"
    assert summary_of(unused, unused)["design"] == design(0)


def test_faults_that_spoil_half_the_pairs_of_windows_double_the_slots_that_are_needed():
    segment = SEGMENT | {"design": DESIGN | {"window": 10}, "paired": True, "decides_on": "score"}

    def needed(invalid, windows):
        counts = {"slots": 1000, "invalid": invalid}
        counts |= {"silent_windows": windows, "active_windows": windows}
        return slots_for_a_verdict(segment | {"counts": counts})

    assert needed(50, 49) == approx(needed(0, 99) * 100 / 49, rel=0.05)
