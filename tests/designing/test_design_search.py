"""The measured design's search, with laws that are known in place of its simulations."""

import math

import numpy as np
import pytest
from pytest import approx

from covertlab import InfeasibleError
from covertlab.designing.by_measurement import _Search
from covertlab.designing.candidates import Candidate, best_rate, between, has_peaked
from covertlab.designing.confirmation import confirmed
from covertlab.designing.opponents import EveryWarden, Look, Outcome
from covertlab.designing.preparation import ready
from covertlab.judging.measuring import Measurement
from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario
from covertlab.simulating import simulation
from helpers import LEVELS, covers

KEYS = LEVELS | {"users": 60, "epsilon": 0.2, "samples": 32, "model": "measured"}
TARGET = 0.2 * (1 - 2.5 * 0.01)


def search_for(**keys):
    scenario, steps = load_scenario(None, KEYS | keys), []
    return _Search(scenario, resolve(scenario), lambda *step: steps.append(step)), steps


def advantage(k, power):
    return -math.expm1(-0.7 * power / math.sqrt(k))


def hidden(k):
    return -math.log1p(-TARGET) * math.sqrt(k) / 0.7


@pytest.fixture
def known(monkeypatch):
    """The K of each lesson. A slot's SINR is the power over 1 + (K/9)², which peaks at K = 5.2."""
    lessons = []

    def look(self, segment, window):
        k, power = segment.design.cooperators, segment.design.alice_power
        lessons.append(k)
        capacities = np.log2(1 + np.full(3, power / (1 + (k / 9) ** 2)))
        return Look(advantage(k, power), 0.002, capacities, 0.5 * k)

    monkeypatch.setattr(EveryWarden, "look", look)
    return lessons


@pytest.mark.parametrize(
    ("keys", "half", "target"), [({}, 0.002, 0.195), ({"slot_correlation": 0.2}, 0.005, 0.19)]
)
def test_the_target_leaves_room_for_the_interval(keys, half, target):
    search, _ = search_for(**keys)
    assert (search._half, search._target) == approx((half, target))


def test_a_power_is_scaled_to_the_target_within_limits():
    search, _ = search_for()
    assert search._wanted(4, 0.3, advantage(4, 0.3)) == approx(hidden(4))
    assert search._wanted(4, 0.3, -0.01) == approx(9)
    assert search._wanted(4, 0.3, 1) == approx(0.3 * math.log1p(-TARGET) / math.log(1e-9))
    assert search._wanted(4, 1.1e-10, TARGET) == approx(1.1e-10, abs=0)
    with pytest.raises(InfeasibleError, match="no power"):
        search._wanted(4, 0.9e-10, TARGET)


@pytest.mark.parametrize("k", [4, 50])
def test_a_look_values_the_power_that_would_be_sent(k, known):
    sent = min(hidden(k), 2)
    value = math.log2(1 + sent / (1 + (k / 9) ** 2))
    found = search_for()[0]._look(k, 0.3)
    assert (found.power, found.advantage) == approx((hidden(k), advantage(k, 0.3)))
    assert found.value == approx(value)
    assert search_for(objective="energy")[0]._look(k, 0.3).value == approx(value / (k + sent))


@pytest.mark.parametrize(
    ("k", "start", "looks"), [(4, 0.93, 1), (4, 0.89, 2), (4, 1.15, 2), (50, 3, 1)]
)
def test_a_candidate_is_looked_at_until_its_power_settles(k, start, looks, known):
    assert search_for()[0]._candidate(k, start * hidden(k)).power == approx(hidden(k))
    assert len(known) == looks


def test_the_search_climbs_by_halves_and_finds_the_peak(known):
    search, steps = search_for()
    assert search._best_cooperators() == approx((5, hidden(5)))
    assert known == [1, 1, 2, 3, 5, 8, 12, 18]
    assert [done for done, _ in steps] == approx(0.6 * (1 - 0.85 ** np.arange(1, 7)))
    assert search_for(cooperators=50)[0]._best_cooperators() == (50, 2)
    assert search_for(users=4)[0]._best_cooperators()[0] == 4


@pytest.mark.parametrize(
    ("k", "users", "found"), [(1, 60, 1), (7, 60, 7), (22, 60, 22), (22, 9, 9)]
)
def test_the_fewest_cooperators_for_a_given_power(k, users, found, known):
    power = 0.999 * hidden(k)
    assert search_for(alice_power=power, users=users)[0]._least_cooperators() == (found, power)


def test_the_peak_between_candidates():
    def tried(*counts, peak=7.3):
        return [Candidate(k, 0.3 * k**0.5, 0.1, 5 - math.log(k / peak) ** 2) for k in counts]

    some, few, rising = tried(1, 3, 5, 8, 12), tried(1, 5, 8), tried(4, 6, 9, peak=30)
    assert between(some, some[3], 2.0) == approx((7, 0.3 * 7.3**0.5))
    assert between(some[:4], some[3], 0.3 * 6.2**0.5) == approx((7, 0.3 * 7**0.5))
    assert between(few, few[2], 2.0) == approx((8, 0.3 * 8**0.5))
    assert between(rising, rising[2], 2.0)[0] == 9
    assert not has_peaked(some, 13, 2.0)
    assert has_peaked(some, 12, 2.0) and has_peaked(some, 13, some[-1].power)
    for value, peaked in ((2.9, True), (3.1, False)):
        assert has_peaked([*some, Candidate(13, 1, 0.1, value)], 60, 2.0) == peaked


def test_the_best_rate_of_some_slots():
    capacities = np.array([0.9, 0.2, 0.7, 1.5, 0.8])
    assert best_rate(capacities, None) == approx((0.7, 0.56))
    assert best_rate(capacities, 0.8) == approx((0.8, 0.48))


def scripted(deps, **keys):
    """The K and the power of each trial, where the trials measure these DEPs to ±0.002."""
    (search, _), trials, deps = search_for(**keys), [], iter(deps)
    search._least_cooperators = search._best_cooperators = lambda: (10, keys.get("alice_power", 1))

    def trial(k, power, attempt):
        assert attempt == len(trials)
        trials.append((k, power))
        dep = {"value": (value := next(deps)), "low": value - 0.002, "high": value + 0.002}
        return search._start, Outcome(Measurement(dep, 0, 0, 0, 0, True), "him", "")

    search._measure = trial
    assert search.run().design.epsilon == 0.2
    return np.array(trials)


def test_trials_go_on_until_fresh_slots_confirm_a_design_that_wastes_little():
    deps = np.array([0.81, 0.801, 0.819, 0.817])
    powers = np.cumprod([1, *(math.log1p(-TARGET) / np.log(deps[:-1]))])
    assert scripted(deps)[:, 1] == approx(powers)
    assert scripted([0.99, 0.99])[:, 1].tolist() == [1, 2]
    assert scripted([0.7, 0.801, 0.9], alice_power=1)[:, 0].tolist() == [10, 24, 25]
    assert scripted([0.1, 0.9], alice_power=1)[:, 0].tolist() == [10, 60]
    assert len(scripted([0.7], alice_power=1, cooperators=10)) == 1
    assert len(scripted([0.83] * 9, max_power=50)) == 9
    for deps, keys in (([0.79] * 9, {}), ([0.7], {"alice_power": 1, "users": 10})):
        with pytest.raises(InfeasibleError, match="no design was confirmed"):
            scripted(deps, **keys)


def test_a_trial_measures_what_theory_says_and_its_design_reports_it():
    search, steps = search_for(users=9, scheme="random", epsilon=0.3)
    segment, outcome = search._measure(1, 1.8, 1)
    segment, trial = ready(segment), outcome.measured
    theory, design = segment.prediction.theory, confirmed(segment, outcome, 2, True).design
    assert covers(trial.dep, theory["dep"]) and design.confirmed == trial.dep
    assert (design.connection, design.throughput) == approx(
        (theory["connection"], theory["throughput"]), abs=2.5 / trial.slots**0.5
    )
    assert design.energy_efficiency == approx(design.throughput / (2 + 1.8))
    assert (design.covert, design.k_min, design.samples, design.dep_error) == (True, 1, 32, 0)
    assert "at attempt 2" in design.notes[0]
    assert "attempt" not in confirmed(segment, outcome, 1, True).design.notes[0]
    half = (trial.dep["high"] - trial.dep["low"]) / 2
    assert steps[-1] == (approx(0.8 + 0.1 * min(1, (0.003 / half) ** 2)), "Confirming K = 1")
    assert half < 0.0075


@pytest.mark.parametrize("power", [0.02, 1.9])
def test_a_trial_far_from_the_target_stops_early(power):
    search, _ = search_for(users=9, scheme="random", epsilon=0.05)
    assert search._measure(1, power, 0)[1].measured.slots < 40_000


def test_a_trial_near_the_target_goes_on_to_its_precision(monkeypatch):
    monkeypatch.setattr(simulation, "batch_slots", lambda *_: 500)
    search, _ = search_for(users=9, scheme="random", epsilon=0.1, knows="tau", panel="none")
    dep = search._measure(1, 0.52, 1)[1].measured.dep
    assert 0.9 * 0.0025 < (dep["high"] - dep["low"]) / 2 <= 0.0025


def test_an_interval_that_just_reaches_the_constraint_needs_no_more_cover():
    assert scripted([0.802, 0.802], alice_power=1)[:, 0].tolist() == [10, 10]
