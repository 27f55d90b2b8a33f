"""Each slot scored without Alice and with her."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

import covertlab
from covertlab.analysis.intervals import Pairs
from covertlab.monitor.curves import plots_of
from covertlab.monitor.feed import ReplayFeed
from covertlab.monitor.reading import read
from covertlab.studies.probes import Probes
from helpers import ENGINES, LEVELS, cli, cli_json, covers, measured, refusal

SMALL = LEVELS | {"users": 20, "samples": 64}


@pytest.mark.parametrize(
    "keys",
    [
        *({"engine": engine} for engine in ENGINES),
        {"fused": False},
        {"noise_uncertainty": 2, "threshold": 12},
        {"fdma__enabled": True, "neighbours": 3},
        *(
            {"engine": e, "detector": "covariance", "antennas": 3}
            for e in ("statistic", "waveform")
        ),
    ],
    ids=str,
)
def test_each_version_is_what_an_unpaired_run_shows_willie(keys):
    keys = SMALL | {"slots": 400, "seed": 3, "training_seed": 1, "training_slots": 400} | keys
    plain, paired = (covertlab.run(paired=paired, **keys).slots for paired in (False, True))
    on = plain["alice_on"] == 1
    assert paired.size == 400 and paired["alice_on"].all()
    for name in {"energy", "decision", "score"} & set(plain.dtype.names):
        expected = np.where(on, paired[name], paired[f"{name}_silent"])
        # FDMA's filters carry a little of each slot into the next.
        assert plain[name] == approx(expected, rel=1e-3 if "neighbours" in keys else 1e-5), name
    assert plain["sinr"][on] == approx(paired["sinr"][on], rel=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_it_agrees_and_willie_still_wins_where_he_should(engine):
    assert measured(engine=engine, paired=True, slots=20_000, **SMALL)["agrees"]
    control = measured(
        engine=engine, paired=True, slots=2000, cooperators=0, alice_power=2, **SMALL
    )
    assert (control["agrees"], control["verdict"]) == (True, "violated")


def test_a_precision_takes_an_eighteenth_of_the_slots():
    summary = measured(engine="statistic", paired=True, precision=0.002)
    dep = summary["measured"]["dep"]
    assert 0.00195 < (dep["high"] - dep["low"]) / 2 <= 0.002
    assert summary["slots"] * 18 <= measured(engine="statistic", precision=0.002)["slots"]


def test_a_small_epsilon_is_in_reach():
    summary = measured(engine="statistic", paired=True, epsilon=0.001, precision=1e-4)
    assert summary["agrees"] and covers(summary["measured"]["dep"], 0.999)
    assert summary["slots"] < 500_000


def test_the_intervals_ends_are_where_the_score_test_begins_to_reject():
    for dep in Pairs(1600, 150, 86).interval():
        advantage = 1 - dep

        def unlikelihood(lost, advantage=advantage):
            chances = [lost + advantage, lost, 1 - 2 * lost - advantage]
            return -np.log(chances) @ [150, 86, 1364]

        lost = optimize.minimize_scalar(unlikelihood, bounds=(0, 0.4), options={"xatol": 1e-9}).x
        deviation = np.sqrt(1600 * (2 * lost + advantage - advantage**2))
        assert abs(64 - 1600 * advantage) / deviation == approx(1.96, abs=1e-4)
    reach = 1.96**2 / (500 + 1.96**2)
    assert Pairs(500, 0, 0).interval() == approx((1 - reach, 1 + reach), abs=1e-6)


@pytest.mark.parametrize(
    ("count", "gained", "lost"),
    [(20_000, 0.052, 0.002), (3000, 0.001, 0), (1000, 1e-5, 0), (300, 0.99, 0), (500, 0.2, 0.2)],
)
def test_the_interval_covers(count, gained, lost):
    drawn = np.random.default_rng(1).multinomial(count, [gained, lost, 1 - gained - lost], 4000)
    low, high = Pairs(np.full(4000, count), drawn[:, 0], drawn[:, 1]).interval()
    covered = int(np.sum((low <= 1 - gained + lost) & (1 - gained + lost <= high)))
    assert stats.binomtest(covered, 4000, 0.95, "less").pvalue > 1e-4


def test_correlated_pairs_count_as_fewer():
    keys = {"engine": "statistic", "paired": True, "slots": 60_000, "users": 20}
    slow, fast = (measured(slot_correlation=rho, **keys) for rho in (0.99, 0))
    widths = [
        run["measured"]["dep"]["high"] - run["measured"]["dep"]["low"] for run in (slow, fast)
    ]
    assert widths[0] > 2 * widths[1] and slow["agrees"]


def test_what_can_not_be_paired_is_refused_with_the_reason():
    assert "a message" in refusal("run", "message", "--paired")
    assert "repeat a slot's noise" in refusal("run", "loopback", "--paired")


def test_the_report_the_export_and_the_monitor_understand_it():
    summary = cli_json("run", "--paired", "--engine", "statistic", "--slots", 3000, "--out", "p")
    assert cli_json("report", "p") == summary and summary["paired"]
    assert "the DEP is from the pairs" in Path("p/report.html").read_text()
    assert json.loads(Path("p/run.json").read_text())["format_version"] == 2
    cli("export", "p", "--out", "p.csv")
    rows = list(csv.DictReader(Path("p.csv").read_text().splitlines()))
    errors = [int(row["decision_silent"]) + 1 - int(row["decision"]) for row in rows]
    assert np.mean(errors) == approx(summary["measured"]["dep"]["value"])

    feed = ReplayFeed(Path("p"), 0)
    feed._play(3000)
    view = feed.watch.view
    assert view.run.segments[0]["measured"]["dep"] == summary["measured"]["dep"]
    assert "paired slots" in read(view, feed.reception()).subtitle
    assert view.trace["alice_on"][-4:].tolist() == [0, 1, 0, 1]
    assert view.trace["level"][-2] == float(rows[-1]["energy_silent"])
    assert plots_of(view, True)["trace"].sources["silent"]["x"]


def test_probes_take_their_intervals_from_the_pairs():
    run = covertlab.run(paired=True, engine="statistic", slots=5000, seed=1)
    probes = Probes(np.array([run.summary["theory"]["threshold"]]), np.array([]))
    probes.add(run.slots)
    found = {end: value[0] for end, value in probes.estimates()["dep"].items()}
    assert found == approx(run.summary["measured"]["dep"])
