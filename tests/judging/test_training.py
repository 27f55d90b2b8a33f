"""Willie's training: its size, its thresholds, and what it tells of itself."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import covertlab
from covertlab import InputError
from covertlab.api import scenario_keys
from covertlab.designing.by_theory import by_theory
from covertlab.designing.preparation import briefed, ready
from covertlab.judging import training
from covertlab.judging.training import own_simulation, train, training_slots
from covertlab.judging.window_training import train_window
from covertlab.models.wardens.base import Observation
from covertlab.scenario.loading import load_scenario
from helpers import LEVELS

KEYS = LEVELS | {"users": 6, "cooperators": 2, "alice_power": 1.5, "samples": 32, "seed": 1}
KEYS |= {"engine": "statistic", "rate": 0.7}


def segment_of(**keys):
    return briefed(by_theory(load_scenario(None, scenario_keys(KEYS | keys))))


@pytest.mark.parametrize(
    ("keys", "slots"),
    [
        ({"epsilon": 0.2}, 20_000),
        ({"epsilon": 0.03}, 33_333),
        ({"epsilon": 1e-4}, 1_000_000),
        ({"epsilon": 0.03, "training_slots": 300}, 300),
        ({"epsilon": 0.03, "detector": "trained"}, 20_000),
        ({"epsilon": 0.03, "detector": "trained", "training_seed": 0}, 33_333),
        ({"epsilon": 0.03, "detector": "trained", "paired": True}, 33_333),
        ({"epsilon": 0.03, "detector": "trained", "model": "measured"}, 33_333),
    ],
)
def test_the_default_training_grows_as_epsilon_falls(keys, slots):
    assert training_slots(segment_of(**keys)) == slots


def test_his_own_simulation_is_of_single_slots_and_paired_where_it_can_be():
    found = own_simulation(segment_of(window=5, threads=3), 8, 70).scenario
    run = found.run
    assert (run.seed, run.slots, run.paired, run.threads, found.link.window) == (8, 70, True, 3, 1)
    assert not own_simulation(segment_of(detector="change"), 8, 70).scenario.run.paired


def test_a_threshold_lies_midway_between_two_scores():
    scores, on = np.array([1.0, 2, 4, 7, 8, 11, 16]), np.array([0, 1, 0, 1, 1, 0, 1], bool)
    assert training.trained_threshold(scores, on) == 5.5
    assert training.trained_threshold(scores, scores > 1) == 1.5


def test_a_steady_threshold_is_the_middle_of_those_that_chance_cannot_tell_apart():
    # The advantage climbs by 0.01 a score to 0.4 at 40, and then falls by 0.01 in ten scores.
    silent = np.concatenate([np.arange(1.0, 41), np.full(60, 1000)])
    active = np.concatenate([40 + 10 * np.arange(1.0, 41), np.full(60, 1000)])
    # Two deviations are 0.098, so the scores 31 to 40 and 50 to 130 are near; 40 is their middle.
    assert training.steady_threshold(np.append(silent, active), np.arange(200) >= 100) == 45


@pytest.mark.parametrize("keys", [{}, {"detector": "trained"}])
def test_a_lesson_comes_near_the_theory(keys):
    segment = segment_of(**keys)
    lesson, laws = train(segment), segment.blueprint.true.at_willie(2, 1.5).averaged(32)
    least = laws.best()[1]
    assert float(laws.dep(lesson.threshold)) == approx(least, abs=0.01)
    assert 1 - lesson.advantage == approx(least, abs=0.03 if keys else 0.01)
    assert lesson.sent_power == 2 and bool(lesson.spread) == bool(keys)
    connection = segment.blueprint.true.at_bob(2, 1.5).connection(1.6, 32)
    assert (lesson.observed["capacity"] > 1.6).mean() == approx(connection, abs=0.02)


def test_the_spread_is_that_between_trainings():
    rng, on = np.random.default_rng(2), np.arange(4000) % 2 == 1
    scores = rng.normal(size=(150, 4000)) + 0.8 * on
    thresholds = np.array([training.trained_threshold(row, on) for row in scores])
    alarm, miss = stats.norm.sf(thresholds), stats.norm.cdf(thresholds - 0.8)
    excess = alarm + miss - 2 * stats.norm.sf(0.4)
    wanted = {"dep": np.sqrt(np.mean(excess**2)), "false_alarm": alarm.std(), "miss": miss.std()}
    spreads = [training._spread(row, on) for row in scores[:12]]
    found = {name: np.mean([each[name] for each in spreads]) for name in wanted}
    assert found == approx(wanted, rel=0.35)


@pytest.mark.parametrize(("needs", "each"), [("energy", 8), ("covariance", 144), ("samples", 768)])
def test_a_warden_who_learns_is_fitted_on_what_memory_allows(needs, each, monkeypatch):
    fitted = []

    class Learner(covertlab.Warden):
        def fit(self, seen, alice_on):
            fitted.append((len(getattr(seen, needs)), alice_on.sum(), seen.known["count"].sum()))

        def score(self, seen):
            return seen.energy

    Learner.needs = needs
    keys = {"detector": Learner(), "antennas": 3, "engine": "equivalent", "knows": "count"}
    monkeypatch.setattr(training, "MAX_FITTED_BYTES", 300 * each)
    train(segment_of(training_slots=300, **keys))
    assert fitted == [(300, 150, 600)]
    with pytest.raises(InputError, match="training_slots to 300,"):
        train(segment_of(training_slots=301, **keys))


NO_THEORY = {"rician_k": 2, "willie_correlation": 0.3}


@pytest.mark.parametrize(
    ("keys", "source", "has_dep"),
    [
        ({}, "theory", True),
        ({"threshold": 6}, "scenario", True),
        ({"detector": "trained"}, "training", True),
        ({"detector": "change"}, "training", False),
        ({"knows": "tau"}, "theory", True),
        (NO_THEORY, "training", False),
        (NO_THEORY | {"threshold": 6}, "scenario", False),
        ({"window": 2}, "theory", True),
        ({"window": 2, "detector": "trained"}, "training", False),
    ],
    ids=str,
)
def test_where_the_threshold_comes_from(keys, source, has_dep):
    segment = ready(segment_of(training_slots=400, **keys))
    theory = segment.prediction.theory
    assert (segment.threshold_from, theory["dep"] is not None) == (source, has_dep)
    assert segment.prediction.axes["energy"]["high"] > 9
    filtered = segment.with_independent_samples(5.0)
    assert (filtered.prediction.theory["dep"] != theory["dep"]) == has_dep
    assert (filtered.prediction.theory["dep"] is None) == (not has_dep or "knows" in keys)
    assert (filtered.threshold != segment.threshold) == (not keys)
    assert source != "scenario" or segment.threshold == 6


def test_a_learned_window_does_nearly_as_well_as_theory():
    segment, rng = segment_of(window=6, activity=0.7), np.random.default_rng(5)
    lesson, shape = train_window(segment), (2, 20_000, 6)
    alice = rng.exponential(1.5 * 0.7, shape) * (rng.random(shape) < [[[0]], [[0.7]]])
    energy = (2.6 * rng.gamma(2, size=shape) + alice + 1.7) * rng.gamma(32, 1 / 32, shape)
    sums = lesson.warden.score(Observation(energy.ravel())).reshape(shape)[..., -1]
    dep = (sums[0] > lesson.threshold).mean() + (sums[1] <= lesson.threshold).mean()
    assert dep == approx(segment.evidence().thinned(segment.design.activity).least_dep(6), abs=0.02)
    with pytest.raises(InputError, match="up to 200,000 slots"):
        train_window(segment_of(window=200_001, **NO_THEORY))
