"""Laws under which users have exactly the same gain."""

import numpy as np
import pytest
from scipy import stats

import covertlab
from covertlab.designing.by_theory import by_theory
from covertlab.scenario.loading import load_scenario
from covertlab.simulating.planner import Planner

KEYS = {"users": 12, "cooperators": 3, "alice_power": 0.5, "rate": 0.4, "seed": 1}


def links(law, first=0, slots=3000, **keys):
    if law == "trace":
        np.save("t.npy", np.array([0, 1, 0, 2.0]))
        keys |= {"trace_file": "t.npy", "trace_unit": "power", "trace_slots": 1}
    scenario = load_scenario(None, KEYS | {"law": law} | keys)
    return Planner(scenario).plan(by_theory(scenario), first, slots).links


@pytest.mark.parametrize("law", ["awgn", "trace"])
def test_a_fair_lot_leaves_exactly_k_users_on(law):
    found = links(law)
    assert set(np.diff(found.offsets)) == {3}
    assert stats.chisquare(np.bincount(found.users, minlength=12)).pvalue > 1e-4
    assert np.array_equal(links(law, 1000, 7).users, found.users[3000:3021])
    assert not np.array_equal(links(law, seed=2).users, found.users)


def test_slots_without_a_tie_are_as_they_were_before_the_lot(monkeypatch):
    now = links("trace", users=5).users.reshape(-1, 3)
    monkeypatch.setattr("covertlab.models.channels.trace.Trace.can_tie", False)
    before = links("trace", users=5)
    then = np.split(before.users, before.offsets[1:-1])
    assert {len(users) for users in then} == {3, 4, 5}
    assert all(set(kept) <= set(users) for kept, users in zip(now, then, strict=True))


def test_only_those_at_tau_are_in_the_lot():
    users = links("awgn", gain_bob=[3] * 7 + [2] * 4 + [0.5]).users.reshape(-1, 3)
    assert set(users[:, 2]) == {11}
    assert set(users[:, :2].ravel()) == {7, 8, 9, 10}


@pytest.mark.parametrize(("scheme", "on"), [("none", 0), ("jammer", 1), ("random", 3)])
def test_gains_of_zero_switch_on_nobody_else(scheme, on):
    found = links("trace", scheme=scheme, cooperators=3 if scheme == "random" else None)
    assert set(np.diff(found.offsets)) == {on}


def test_a_fixed_tau_says_that_its_k_is_rayleighs():
    notes = (
        covertlab.design(law=law, scheme="fixed_tau", **KEYS).notes for law in ("awgn", "rayleigh")
    )
    assert ["far more or fewer may be on" in " ".join(each) for each in notes] == [True, False]
