"""The users' own traffic under FDMA, and the account of their rates."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from covertlab import InputError
from covertlab.control.controller import Controller
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.model import resolved
from covertlab.simulating.uplink import RateAccount, bands_of, fdma_needs, own_signals
from covertlab.theory.fdma import ergodic_rate

KEYS = {"users": 4, "fdma.enabled": True, "neighbours": 3, "user_power": 1.5, "noise_bob": 0.6}
KEYS |= {"gain_bob": [0.4, 2, 3, 9], "gain_willie": 1.3, "samples": 16, "seed": 1}
SCENARIO = load_scenario(None, KEYS)


def test_each_user_sends_the_same_samples_to_both_through_his_own_gains():
    bob, willie = (own_signals(SCENARIO, receiver, 0, 4000) for receiver in (0, 1))
    assert (abs(bob) ** 2).mean((0, 1)) == approx([0.6, 3, 4.5], rel=0.08)
    assert (abs(willie) ** 2).mean((0, 1)) == approx([1.95] * 3, rel=0.08)
    ratio = bob[:9] / willie[:9]
    assert ratio[:, 0] == approx(ratio[:, -1], rel=1e-4)


def test_only_the_recorded_slots_are_counted():
    rng, account = np.random.default_rng(1), RateAccount(SCENARIO)
    rates, on = rng.exponential(2, (12, 3)), rng.random((12, 3)) < 0.4
    on[0] = True, False, False
    for part in (slice(5), slice(5, 12)):
        account.measure(rates[part], on[part])
    account.count(np.empty(1))
    assert account.results()["cooperating"] is None and account.results()["idle"]["user_slots"] == 2
    account.count(np.empty(8))
    theory = np.tile(ergodic_rate(np.array([1, 5, 7.5]), 16), (9, 1))
    for group, own in (("cooperating", on[:9]), ("idle", ~on[:9])):
        mean, half = rates[:9][own].mean(), 1.959964 * stats.sem(rates[:9][own])
        wanted = {"user_slots": own.sum(), "value": mean, "low": mean - half, "high": mean + half}
        assert account.results()[group] == approx(
            wanted | {"theory": theory[own].mean(), "agrees": None}
        )


def test_batches_only_get_shorter():
    controller = Controller(resolved(SCENARIO, "waveform"))
    for before, after in ((1, 1), (10**9, bands_of(SCENARIO).batch_slots(16))):
        controller.batch_slots = before
        controller.meet(fdma_needs(SCENARIO))
        assert controller.batch_slots == after
    with pytest.raises(InputError, match=r"fdma\.enabled"):
        bands_of(load_scenario())
