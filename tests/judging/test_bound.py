"""The bound on every warden, against values that were worked out by other means."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import covertlab
from covertlab.judging.panel.power_laws import PowerLaws
from helpers import LEVELS, covers


def levels(*shares):
    return lambda gains, k, rng: rng.choice(shares, gains.shape)


def first_users(gains, k, rng):
    return np.broadcast_to(np.arange(gains.shape[1]) < k, gains.shape)


EIGHT = np.arange(1, 9) / 8
STEADY = {"law": "awgn", "users": 1, "cooperators": 1}


def summary(**keys):
    return covertlab.run(**{"engine": "statistic", "seed": 1, "slots": 20_000} | keys).summary


def least_dep(shares, alice, samples):
    """Of a cover that takes these powers equally often, over a noise of 1."""
    energies = np.linspace(0, 3.5, 200_001)
    silent, active = (
        np.mean([stats.gamma.pdf(energies, samples, 0, (1 + s + a) / samples) for s in shares], 0)
        for a in (0, alice)
    )
    return np.minimum(silent, active).sum() * energies[1]


@pytest.mark.parametrize(
    ("keys", "true"),
    [
        ({"cooperators": 16, "alice_power": 0.492111}, 0.95043),
        ({"cooperators": 16, "alice_power": 0.492111, "samples": 16}, 0.96582),
        ({"cooperators": 19, "alice_power": 0.0106705, "window": 2350, "activity": 1}, 0.95051),
        (STEADY | {"scheme": levels(*EIGHT), "alice_power": 0.03788}, 0.89706),
    ],
)
def test_simulated_powers_give_the_reference_values(keys, true):
    found = summary(**{"scheme": first_users, "users": 19, "slots": 10_000, "rate": 0.01} | keys)
    assert found["dep_bound"]["value"] == approx(true, abs=0.001)
    assert covers(found["dep_bound"], true)
    assert "against every warden with one antenna" in found["conclusion"]["covers"]
    assert list(found["wardens"]) == ["energy"]


def test_a_long_leak_is_bounded_by_theory_and_by_simulation_alike():
    keys = {"users": 16, "cooperators": 16, "alice_power": 0.492111, "window": 578}
    assert summary(**keys, slots=578)["dep_bound"]["value"] == approx(0.45386, abs=1e-4)
    assert covers(summary(**keys, scheme=first_users)["dep_bound"], 0.45386)


def test_the_bound_follows_every_level_and_gain():
    keys = LEVELS | {"users": 9, "cooperators": 3, "alice_power": 0.8, "samples": 48}
    exact, simulated = summary(**keys, scheme="random"), summary(**keys, scheme=first_users)
    assert exact["dep_bound"]["value"] == exact["theory"]["least_dep"]
    assert covers(simulated["dep_bound"], exact["theory"]["dep"])


@pytest.mark.parametrize(
    ("samples", "window", "k", "power", "true"),
    [(1024, 1, 16, 0.492111, 0.95043), (16, 1, 16, 0.492111, 0.96582)],
)
def test_its_interval_covers_as_claimed(samples, window, k, power, true):
    held = 0
    for seed in range(200):
        rng, laws = np.random.default_rng(seed), PowerLaws(samples, 1, window, 1)
        silent = 1 + rng.gamma(k, size=20_000)
        laws.add(silent, silent + rng.exponential(power, silent.size))
        held += covers(laws.dep(), true, 1)
    assert held >= stats.binom.ppf(0.001, 200, 0.95)


def test_too_few_slots_for_a_sharp_warden_claim_no_leak():
    rng, laws = np.random.default_rng(1), PowerLaws(2**20, 1, 1, 1)
    silent = 1 + rng.gamma(1, size=200)
    laws.add(silent, silent + 0.01)
    assert laws.dep()["low"] < 0.5 and laws.dep()["high"] == 1


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"antennas": 2, "detector": "covariance"}, "several antennas"),
        ({"slot_correlation": 0.5}, "not independent"),
        ({"knows": "count", "scheme": first_users}, "told about each slot"),
    ],
)
def test_where_an_assumption_fails_there_is_none_and_the_conclusion_says_which(keys, cause):
    found = summary(users=8, samples=32, slots=2000, **keys)
    assert found["dep_bound"] is None and cause in found["conclusion"]["covers"]
    assert "against the strongest of these" in found["conclusion"]["covers"]


def test_a_warden_with_the_best_test_for_what_he_knows_is_his_own_bound():
    found = summary(users=8, samples=32, slots=500, knows="cover_power")
    assert found["dep_bound"]["value"] == found["theory"]["dep"]


def test_a_weak_warden_does_not_clear_a_leaking_window():
    keys = STEADY | {"scheme": levels(*EIGHT), "samples": 16_384, "window": 10, "activity": 1}
    found = summary(**keys, alice_power=0.001, rate=0.001)
    # The levels lie far apart, and at each one Alice shifts a nearly Gaussian energy.
    distance = np.sqrt(10 * 16_384 * np.mean((0.001 / (1 + EIGHT)) ** 2))
    assert found["dep_bound"]["value"] == approx(2 * stats.norm.sf(distance / 2), abs=0.001)
    assert found["verdict"] == "violated"
    assert "the best of all wardens" in found["conclusion"]["findings"][0]


@pytest.mark.parametrize(
    ("shares", "keys"),
    [
        ((0.2, 1), {}),
        (EIGHT, {"training_slots": 200}),
        (EIGHT, {"samples": 16_384}),
        (EIGHT, {"detector": lambda z: -np.mean(np.abs(z) ** 2, 1), "samples": 64}),
    ],
    ids=["a coin", "short training", "long slots", "a slip of sign"],
)
def test_a_measured_design_is_truly_covert(shares, keys):
    design = covertlab.design(**STEADY, scheme=levels(*shares), model="measured", **keys)
    assert design.covert and design.warden.startswith("every warden with one antenna")
    assert 0.95 <= least_dep(shares, design.alice_power, design.samples) <= 0.955
