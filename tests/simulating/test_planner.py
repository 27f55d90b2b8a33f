import numpy as np
import pytest

from covertlab.designing.by_theory import by_theory
from covertlab.scenario.loading import load_scenario
from covertlab.simulating.planner import Planner


def screened_and_plain(first, slots, **keys):
    """One batch's links by the short cut, and from every user's gain."""
    scenario = load_scenario(None, {"seed": 1, "engine": "waveform", "alice_power": 0.8, **keys})
    segment, planner = by_theory(scenario), Planner(scenario)
    screened = planner.plan(segment, first, slots)
    planner.screens_gains = False
    plain = planner.plan(segment, first, slots)
    assert np.array_equal(screened.tau, plain.tau)
    for name in ("offsets", "users", "gains"):
        assert np.array_equal(getattr(screened.links, name), getattr(plain.links, name)), name
    return screened.links


@pytest.mark.parametrize(
    ("users", "cooperators", "keys"),
    [
        (1, 1, {}),
        (501, 1, {}),  # The first screening finds nobody in one slot of a thousand.
        (99, 99, {}),
        (33, 7, {"gain_bob": 0.3, "gain_willie": 2, "antennas": 3, "detector": "covariance"}),
    ],
)
def test_screening_the_gains_changes_no_bit(users, cooperators, keys):
    screened_and_plain(5, 10_000, users=users, cooperators=cooperators, **keys)


def test_users_who_tie_at_tau_are_all_on():
    # About one slot in 300,000 has a tie, and this is the seed's first.
    links = screened_and_plain(347_529, 3, users=500, cooperators=43)
    assert np.diff(links.offsets).tolist() == [43, 44, 43]
