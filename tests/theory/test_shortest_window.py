import numpy as np
import pytest
from scipy import stats

from covertlab.theory import ExactModel, Link
from covertlab.theory.shortest_window import Load, Search
from covertlab.theory.window import Evidence


def at_capacity(model, bits):
    def active_slots(k, power):
        cover = k * (k + 1) / 2 / (model.link.users - k / 3)  # Near its mean at Bob
        return bits / (1024 * np.log2(1 + power / (1 + cover)))

    return Load(1, active_slots)


def shortest(bits, power=None, activity=None, limit=10**7, **link):
    model = ExactModel(Link(**link))
    search = Search(model, range(1, model.link.users + 1), power, activity)
    load = at_capacity(model, bits)
    found = search.shortest(load, search.rough(load), limit)
    if found is not None:
        seen = Evidence.of(model.at_willie(found.cooperators, found.alice_power), found.activity)
        assert seen.least_dep(found.window) >= 1 - model.link.epsilon and load.fits(found)
    return found


def test_at_capacity_the_window_is_the_square_root_laws():
    found = shortest(80_000)
    # d = 0.1254 gives a DEP of 0.95, and K = 19 puts 0.385 at Bob.
    assert found.window == pytest.approx((80_000 * 1.385 / 1477.3 / 0.1254) ** 2 / 17, rel=0.01)
    assert found.activity == 1 and found.cooperators in (19, 20)


def test_rare_sending_loses_behind_many_cooperators_and_wins_behind_one():
    assert shortest(80_000, activity=0.01).window > 1.2 * shortest(80_000, activity=1.0).window
    assert shortest(20_000, users=1).activity < 0.01


def test_what_is_fixed_stays():
    assert shortest(8000, power=0.3).alice_power == 0.3
    both = shortest(8000, power=0.01, activity=0.25)
    assert (both.alice_power, both.activity) == (0.01, 0.25)


def test_a_window_past_the_limit_is_none():
    assert shortest(80_000, limit=20_000) is None


@pytest.mark.parametrize(("active", "activity"), [(1, 0.5), (3, 0.01), (40, 0.9), (2000, 0.1)])
def test_a_schedule_by_lot_seldom_has_too_few_slots(active, activity):
    window = np.ceil(Load(1, lambda k, power: active).window(1, 1.0, activity))
    assert 1e-4 < stats.binom.cdf(active - 1, window, activity) < 2.5e-3
