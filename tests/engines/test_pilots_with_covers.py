"""Pilots with covers other than the paper's."""

import numpy as np
import pytest

import covertlab
from helpers import LEVELS

KEYS = LEVELS | {"seed": 1, "users": 20, "samples": 16, "engine": "statistic", "alice_power": 0.3}
KEYS |= {"slots": 20_000, "training_slots": 500}
PILOTS = {"pilots__enabled": True, "pilots__power": 0.05, "broadcast_length": 8}
# The variances of a user's error and of Bob's, whose answers have 32 samples.
USERS_ERROR, BOBS_ERROR = (LEVELS["noise_bob"] / (0.05 * length) for length in (8, 32))
TAU = 0.4


def below_tau(gains, k, rng):
    return np.abs(gains) ** 2 <= TAU


def by_hand(error):
    """Each slot's count of cooperators, and Bob's SINR, when they choose by noisy gains."""
    rng = np.random.default_rng(1)
    gains, errors = (
        np.sqrt(power / 2) * rng.normal(size=(100_000, 20, 2)) @ [1, 1j]
        for power in (LEVELS["gain_bob"], error)
    )
    on = np.abs(gains + errors) ** 2 <= TAU
    rest = LEVELS["max_power"] * (on * np.abs(gains) ** 2).sum(1) + LEVELS["noise_bob"]
    return on.sum(1), 0.3 * LEVELS["alice_gain_bob"] / rest * rng.f(32, 32, len(on))


@pytest.mark.parametrize(
    ("cover", "error"),
    [
        ({"scheme": "fixed_tau", "cover__tau": TAU}, USERS_ERROR),
        ({"scheme": below_tau, "cooperators": 4}, BOBS_ERROR),
    ],
)
def test_a_cover_that_looks_at_gains_chooses_from_estimates_and_has_no_theory(cover, error):
    done = covertlab.run(**KEYS | PILOTS | cover, pilots__margin=3)
    sent = done.slots[done.slots["alice_on"] == 1]
    for ours, theirs in zip((sent["cooperators"], sent["sinr"]), by_hand(error), strict=True):
        assert ours.mean() == pytest.approx(theirs.mean(), abs=4.2 * ours.std() / ours.size**0.5)
    design = done.summary["design"]
    assert design["dep"] is design["throughput"] is done.summary["theory"]["dep"] is None
    assert design["tau_margin"] == 1 and "plays no part" in design["notes"][-1]


@pytest.mark.parametrize("scheme", ["random", "jammer", "uniform_jammer", "none"])
def test_pilots_change_nothing_for_a_cover_that_looks_at_no_gains(scheme):
    keys = KEYS | {"scheme": scheme, "slots": 500, "epsilon": 0.2}
    plain, piloted = covertlab.run(**keys), covertlab.run(**keys | PILOTS)
    assert piloted.slots.tobytes() == plain.slots.tobytes()
    assert piloted.summary["theory"] == plain.summary["theory"]
    assert plain.summary["theory"]["dep"] is not None


def test_a_window_has_the_pilots_theory_for_the_papers_scheme_alone():
    def dep(scheme, **pilots):
        return covertlab.design(**KEYS | pilots, scheme=scheme, window=4, cooperators=8).dep

    assert dep("fixed_tau", **PILOTS) is None
    assert dep("random", **PILOTS) == dep("random") != dep("weakest", **PILOTS)
