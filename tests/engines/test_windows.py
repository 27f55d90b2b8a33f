import json
import re
from pathlib import Path

import numpy as np
import pytest

import covertlab
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.errors import InputError
from covertlab.scenario.loading import load_scenario
from helpers import cli, cli_json, measured

# Its DEP over 20 slots is near 0.74, far from both a blind warden's and one slot's.
LEAKY = {"cooperators": 4, "alice_power": 1.5, "max_power": 2, "noise_willie": 0.5}
LEAKY |= {"window": 20, "activity": 0.4, "samples": 64}


def covers(interval, value, slack=1.7):
    """Within the 99.9% interval."""
    return abs(interval["value"] - value) < slack * (interval["high"] - interval["low"]) / 2


def test_the_design_keeps_the_promise_over_the_window_and_prints_it():
    design = covertlab.design(window=578)
    assert (design.window, design.activity, design.covert) == (578, 0.5, True)
    assert design.dep == pytest.approx(0.95, abs=1e-4) and design.dep_paper is None
    # The square-root law: d = 0.1254 gives a DEP of 0.95.
    hidden = 0.1254 * np.sqrt((design.cooperators - 2) / 578) / 0.5
    assert design.alice_power == pytest.approx(hidden, rel=0.01)
    one_slots = ["--cooperators", 16, "--alice-power", 0.4921, "--set", "link.window=578"]
    printed = cli("design", *one_slots).stdout
    assert re.search(r"Window.* 578\n.*Activity.* 0.5\n", printed)
    assert re.search("NOT covert: .* against an energy detector, on windows of 578 slots", printed)


@pytest.mark.parametrize(
    "keys",
    [
        {"channel__rician_k": 3, "users": 40},
        {"cover__scheme": "fixed_tau", "users": 60},
        {"cover__scheme": "jammer"},
        {"pilots__enabled": True, "users": 30},
        {"channel__law": "awgn", "cover__scheme": "none"},
        {"channel__law": "awgn", "cover__scheme": "uniform_jammer"},
    ],
    ids=str,
)
def test_every_model_with_a_theory_has_one_of_the_window(keys):
    summary = measured(**keys, window=10, epsilon=0.3, engine="statistic", slots=30_000)
    assert summary["design"]["covert"] and 0.7 <= summary["design"]["dep"] < 0.73
    assert summary["agrees"] is True and summary["verdict"] == "consistent"


@pytest.mark.parametrize("engine", ["statistic", "equivalent", "waveform"])
def test_the_warden_has_the_theorys_errors(engine):
    summary = measured(**LEAKY, engine=engine, slots=80_000)
    counts, dep = summary["segments"][0]["counts"], summary["measured"]["dep"]
    assert summary["agrees"] is True and summary["verdict"] == "violated"
    assert counts["silent_windows"] + counts["active_windows"] == 4000
    assert 0.025 < (dep["high"] - dep["low"]) / 2 < 0.031  # About 1.8/√windows


def test_the_reference_value_is_measured():
    keys = {"cooperators": 4, "alice_power": 0.3, "samples": 64, "window": 200, "activity": 0.1}
    summary = measured(**keys, engine="statistic", slots=2_000_000)
    assert summary["theory"]["dep"] == pytest.approx(0.9093, abs=1e-4)
    assert covers(summary["measured"]["dep"], 0.9093) and summary["agrees"]


@pytest.mark.parametrize("engine", ["statistic", "equivalent", "waveform"])
@pytest.mark.parametrize("detector", ["energy", "trained"])
def test_willie_wins_without_cover(engine, detector):
    keys = LEAKY | {"cooperators": 0, "activity": 0.5, "willie__detector": detector}
    assert measured(**keys, engine=engine, slots=8000)["measured"]["dep"]["high"] < 0.04


def test_the_record_holds_the_windows_and_their_evidence():
    run = covertlab.run(**LEAKY, engine="statistic", slots=40_010, seed=2)
    rows = run.slots[:40_000].reshape(-1, 20)
    on, last = rows["window_on"][:, 0] == 1, rows[:, -1]
    assert (rows["window_on"] == on[:, None]).all() and not rows["alice_on"][~on].any()
    assert rows["alice_on"][on].mean() == pytest.approx(0.4, abs=0.012)
    assert np.array_equal(np.flatnonzero(run.slots["window_end"]), np.arange(19, 40_000, 20))
    dep = last["decision"][~on].mean() + 1 - last["decision"][on].mean()
    assert run.summary["measured"]["dep"]["value"] == pytest.approx(dep)
    # A true likelihood ratio has a mean of 1 while Alice is silent.
    ratios = np.exp(rows["score"][~on, 4])
    assert ratios.mean() == pytest.approx(1, abs=3.3 * ratios.std() / np.sqrt(ratios.size))
    assert json.loads((run.folder / "run.json").read_text())["format_version"] == 2
    assert "evidence" in run.plots()
    assert cli_json("report", run.folder)["measured"] == run.summary["measured"]
    assert "evidence over a window" in (run.folder / "report.html").read_text()


def session_of(**keys):
    return Session(
        load_scenario(None, LEAKY | {"seed": 1, "engine": "statistic"} | keys), store=False
    )


def test_the_results_are_the_same_however_the_slots_are_batched():
    results = []
    for batch_slots in (7, 20, 500):
        session, rows = session_of(slots=1000), []
        session.controller.batch_slots = batch_slots
        session.on_rows.append(rows.append)
        conduct(session)
        results.append((np.concatenate(rows).tobytes(), session.assessed()[0]["totals"]))
    assert results[0] == results[1] == results[2]


def test_a_window_with_a_lost_slot_is_left_out():
    session = session_of(slots=200)
    session.controller.batch_slots = 7
    session.mark_invalid(21, 1)
    session.mark_invalid(79, 2)
    counts = conduct(session)["segments"][0]["counts"]
    assert counts["silent_windows"] + counts["active_windows"] == 7


def test_a_precision_counts_windows():
    summary = measured(**LEAKY, engine="statistic", precision=0.03)
    dep = summary["measured"]["dep"]
    assert 0.029 < (dep["high"] - dep["low"]) / 2 <= 0.03 and summary["slots"] > 60_000


@pytest.mark.parametrize(
    "keys", [LEAKY, {"window": 2000, "activity": 1, "cooperators": 16, "alice_power": 0.08}]
)
def test_a_warden_who_learns_the_ratio_does_as_well_as_theory(keys):
    summary = measured(**keys, willie__detector="trained", engine="statistic", slots=2_000_000)
    assert summary["theory"]["dep"] is None and summary["theory"]["least_dep"] < 0.75
    assert covers(summary["measured"]["dep"], summary["theory"]["least_dep"] + 0.002)


def test_correlated_slots_are_measured_only():
    keys = LEAKY | {"users": 20, "channel__slot_correlation": 0.9}
    summary = measured(**keys, engine="statistic", slots=100_000)
    assert (
        summary["design"]["dep"] is summary["design"]["covert"] is summary["theory"]["dep"] is None
    )
    assert summary["agrees"] is None and summary["verdict"] == "violated"


def test_another_wardens_scores_are_added_up():
    keys = {"cooperators": 4, "alice_power": 0.1, "users": 20, "window": 20, "samples": 256}
    energy = measured(**keys, engine="statistic", slots=40_000)
    informed = measured(**keys, willie__knows="cover_power", engine="statistic", slots=40_000)
    assert informed["theory"]["dep"] is None and informed["design"]["covert"] is not True
    assert informed["measured"]["dep"]["high"] < energy["measured"]["dep"]["low"]


def test_in_a_window_of_one_slot_the_activity_only_says_how_often_she_sends():
    summary = measured(activity=0.1, engine="statistic", slots=200_000)
    assert summary["segments"][0]["counts"]["active"] == pytest.approx(20_000, abs=450)
    assert summary["design"]["dep"] == covertlab.design().dep and summary["agrees"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"window": 10**7 + 1}, "must be at most 10000000"),
        ({"activity": 0}, "link.activity = 0"),
        ({"model": "paper"}, "link.model = paper"),
        ({"message__file": "any"}, "set message.covert = whole"),
        ({"willie__detector": "trained", "window": 10**6}, "windows of up to 200,000 slots"),
    ],
)
def test_what_windows_cannot_go_with_is_refused(keys, words):
    with pytest.raises(InputError, match=re.escape(words)):
        covertlab.run(**{"window": 5, "slots": 10} | keys, out="out")
    assert not Path("out").exists()
