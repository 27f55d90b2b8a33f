"""Wardens with side information, and wardens who learn."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression

import covertlab
from helpers import ENGINES, LEVELS, covers, measured

SMALL = LEVELS | {"users": 20, "cooperators": 4, "alice_power": 1.5, "samples": 64}
QUICK = {"engine": "statistic", "slots": 1}


def test_the_reference_values():
    """From formulas derived apart from this code, and checked against 10⁶ draws."""
    counted = covertlab.design(scheme="fixed_tau", cooperators=16, alice_power=0.692, knows="count")
    assert (counted.dep, counted.covert) == (approx(0.9284, abs=1e-4), False)
    assert counted.warden == "a warden who knows the number of cooperators, on one slot"
    for samples, dep in ((1024, 0.678), (16_384, 0.317)):
        summary = measured(knows="cover_power,alice_gain", samples=samples, **QUICK)
        assert summary["theory"]["dep"] == approx(dep, abs=1e-3)
        assert (summary["design"]["dep"], summary["design"]["covert"]) == (0, False)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("knows", ["count", "alice_gain", "cover_power", "cover_power alice_gain"])
def test_each_best_test_agrees_with_its_theory_and_beats_the_plain_one(knows, engine):
    keys = SMALL | {"scheme": "fixed_tau", "engine": engine}
    slots = 200_000 if engine == "statistic" else 10_000
    summary = measured(knows=knows, paired=True, slots=slots, **keys)
    assert summary["agrees"] is True, summary["segments"][0]["disagreements"]
    assert summary["theory"]["dep"] < measured(**keys | QUICK)["theory"]["dep"]


def test_no_learned_warden_beats_the_best_test():
    shutil.copy(Path(__file__).with_name("mine.py"), ".")
    keys = SMALL | {"knows": "cover_power", "engine": "statistic", "paired": True, "slots": 100_000}
    best = measured(**keys)
    own = measured(detector="mine.py:Subtracting", **keys)
    assert (
        best["measured"]["dep"]["value"]
        < own["measured"]["dep"]["high"]
        < best["theory"]["dep"] + 0.03
    )
    assert own["theory"]["dep"] is None and "mine.py:Subtracting" in own["warden"]


def test_tau_and_the_count_tell_nothing_in_the_papers_case():
    told, plain = measured(knows="tau,count", **SMALL, **QUICK), measured(**SMALL, **QUICK)
    assert told["theory"]["dep"] == approx(plain["theory"]["dep"])


def test_tau_helps_a_willie_near_bob_who_must_learn_its_use():
    keys = {"users": 6, "cooperators": 3, "alice_power": 0.3, "willie_correlation": 0.97}
    keys |= {"engine": "statistic", "paired": True, "slots": 40_000}
    told, plain = measured(knows="tau", **keys), measured(**keys)
    assert told["measured"]["dep"]["high"] < plain["theory"]["dep"] - 0.03
    assert told["theory"]["dep"] is None


def test_he_is_shown_what_he_is_granted_and_nothing_that_depends_on_alice():
    shown = []

    class Spy(covertlab.Warden):
        def score(self, seen):
            shown.append((set(seen.known), seen.samples, seen.covariance))
            return seen.known["alice_gain"]

    summary = covertlab.run(
        detector=Spy(), knows=["alice_gain"], slots=8000, seed=1, **SMALL
    ).summary
    assert all(each == ({"alice_gain"}, None, None) for each in shown)
    assert covers(summary["measured"]["dep"], 1)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_classifier_learns_the_energy_detector(engine):
    keys = SMALL | {"engine": engine, "paired": True, "seed": 1}
    classifier = LogisticRegression()
    summary = covertlab.run(detector=classifier, slots=20_000, **keys).summary
    assert covers(summary["measured"]["dep"], measured(**keys | QUICK)["theory"]["dep"])
    assert (summary["theory"]["dep"], hasattr(classifier, "coef_")) == (None, False)
    assert summary["warden"] == "the detector LogisticRegression, on one slot"


def test_a_forest_is_repeatable_and_is_not_scored_on_what_it_memorised():
    keys = SMALL | {"engine": "statistic", "slots": 8000, "seed": 1, "training_slots": 2000}
    first, again = (covertlab.run(detector=RandomForestClassifier(5), **keys) for _ in range(2))
    assert first.slots.tobytes() == again.slots.tobytes()
    assert first.summary["measured"]["dep"]["high"] > measured(**SMALL | QUICK)["theory"]["dep"]


def test_a_classifier_on_raw_samples_is_given_what_dataset_gives():
    shapes = []

    class Squares:
        def fit(self, x, y):
            shapes.append((x.shape[1], x.dtype, set(y)))

        def decision_function(self, x):
            return (x[:, :-1] ** 2).sum(1) / 64

    keys = SMALL | {"features": "samples", "knows": "count", "slots": 300, "seed": 1}
    run = covertlab.run(detector=Squares(), training_slots=400, **keys)
    assert run.slots["score"] == approx(run.slots["energy"], rel=1e-5)
    x, y = covertlab.dataset(engine="waveform", **keys)
    assert shapes == [(129, x.dtype, {0, 1})]
    assert (x[:, :-1] ** 2).sum(1) / 64 == approx(run.slots["energy"], rel=1e-5)
    assert (y == run.slots["alice_on"]).all() and (x[:, -1] == 4).all()


def test_a_data_set_is_the_same_in_batches():
    keys = SMALL | {"slots": 1000, "seed": 2}
    x, y = covertlab.dataset(**keys)
    pieces = list(covertlab.dataset(batch=300, **keys))
    assert [len(y) for _, y in pieces] == [300, 300, 300, 100]
    assert (np.vstack([x for x, _ in pieces]) == x).all()
    slots = covertlab.run(engine="statistic", **keys).slots
    assert np.exp(x[:, 0]) == approx(slots["energy"]) and (y == slots["alice_on"]).all()
    x, y = covertlab.dataset(paired=True, **keys)
    assert y[:4].tolist() == [0, 1, 0, 1] and (x[1::2] > x[::2]).all()


def test_a_data_set_past_the_limit_is_refused_at_once():
    with pytest.raises(covertlab.InputError, match="give batch="):
        covertlab.dataset(features="samples", slots=10**7)
    x, _ = next(covertlab.dataset(features="samples", slots=10**7, batch=5))
    assert x.shape == (5, 2048)
