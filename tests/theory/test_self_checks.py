"""The numerical theory's estimates of its own errors, and what it gives outside its tables."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from covertlab.theory import Link, laws
from covertlab.theory.bob import Reception
from covertlab.theory.channels import NearWillieModel
from covertlab.theory.fdma import ergodic_rate
from covertlab.theory.inversion import _cubic
from covertlab.theory.willie import Hypotheses
from covertlab.theory.window import Evidence


@pytest.fixture
def errors(monkeypatch):
    seen = []
    monkeypatch.setattr(laws, "checked", lambda error, _: seen.append(error) or error)
    return seen


def test_the_mean_over_alices_fading_knows_its_error(errors):
    found = Reception(1.5, laws.gamma(3).affine(0.4), True).connection(np.log2(1.7))
    assert errors == approx([abs(found - (1 + 0.4 * 0.7 / 1.5) ** -3)], rel=0.05)


def test_the_users_rate_is_held_against_a_coarser_sum(errors):
    ergodic_rate(np.array([7.0]), 1)
    assert 0 < errors[0] < 1e-5


def test_a_table_is_exact_for_a_cubic_and_flat_outside():
    points, x = np.array([0, 0.3, 0.9]), np.array([-1, 0.1, 0.7, 1.2, 50])
    assert _cubic(points, points**3, 3 * points**2)(x) == approx(x.clip(0, 0.9) ** 3)


def test_rounding_never_lifts_a_windows_dep_above_one():
    masses = np.array([0.3, 0.7 + 1e-13])
    assert Evidence(np.array([1.0]), masses, masses).dep(10**7) == 1


def test_a_broad_valley_does_not_crowd_out_a_deeper_one_between_landmarks():
    def gap(x):
        broad, narrow = stats.norm(10, 5), stats.norm(30.45, 0.8)
        return 0.1 * broad.pdf(x) / broad.pdf(10) + 0.105 * narrow.pdf(x) / narrow.pdf(30.45)

    marks = np.arange(41.0)
    silent, active = laws.Law(lambda x: 0.5 + 0 * x, marks), laws.Law(lambda x: 0.5 - gap(x), marks)
    assert Hypotheses(silent, active).best() == approx((30.45, 0.895), abs=1e-3)


def test_a_willie_at_bobs_own_place_sees_bobs_interference():
    link = Link(users=9, max_power=2.0, gain_bob=0.8, gain_willie=0.8, noise_willie=1.7)
    model, x = NearWillieModel(link, 1.0), np.linspace(0.1, 4, 9)
    assert model.at_willie(3, 0.4).silent.cdf(x + 1.7) == approx(
        model.interference(3).cdf(x), abs=1e-5
    )
