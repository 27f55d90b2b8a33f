"""A transmission with a known count of active slots, against its exact likelihood ratio."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from covertlab.theory import ExactModel, Link
from covertlab.theory.counted_window import CountedSlots
from covertlab.theory.window import Evidence, least_dep

DRAWS = 100_000
LINK = Link(max_power=2.0, gain_willie=1.3, noise_willie=1.7, alice_gain_willie=0.7)


def slots_of(k, power):
    return CountedSlots(Evidence.of(ExactModel(LINK).at_willie(k, power)))


def simulated(k, power, slots, active):
    """The least DEP and its standard error in endless slots: the mean of min(1, ratio)."""
    share = 0.7 * power / 2.6
    cover = np.random.default_rng(slots).gamma(k, size=(slots, DRAWS))
    x = np.linspace(0, cover.max(), 4000)
    ratios = np.interp(cover, x, special.hyp1f1(1, k + 1, x - x / share) * x / (k * share))
    # The sum of the products over every choice of the active slots
    sums = np.zeros((active + 1, DRAWS))
    sums[0] = 1
    for ratio in ratios:
        sums[1:] += ratio * sums[:-1]
    errors = 1 - np.abs(sums[active] / math.comb(slots, active) - 1) / 2
    return errors.mean(), errors.std() / math.sqrt(DRAWS)


@pytest.mark.parametrize(
    ("k", "power", "slots", "active", "loss"),
    [
        (16, 1.8, 2, 2, 0),
        (4, 1.0, 7, 1, 0),
        (16, 1.8, 40, 1, 0),
        (16, 1.8, 20, 10, 0.01),
        (5, 0.5, 23, 4, 0.02),
        (16, 1.8, 8, 6, 0.07),
    ],
)
def test_the_dep_is_never_too_high_and_close_to_the_truth(k, power, slots, active, loss):
    """`loss` is the share of his advantage that the groups may add. One group adds nothing."""
    dep = least_dep(slots_of(k, power).stretches(slots, active))
    truth, error = simulated(k, power, slots, active)
    assert truth - loss * (1 - truth) - 5 * error - 1e-4 < dep < truth + 5 * error


def test_one_slot_in_ten_million_gives_the_normal_limit():
    known, size = slots_of(16, 1.8), 10**7
    spread = math.sqrt(known.slot.silent @ np.expm1(known.slot.log_ratios) ** 2)
    dep = least_dep(known.stretches(size * 10**5, 10**5))
    assert 1 - dep == approx(1 - 2 * stats.norm.sf(spread * math.sqrt(10**5 / size) / 2), rel=0.01)


def test_no_cover_and_no_active_slot():
    bare = slots_of(0, 1.0)
    assert least_dep(bare.stretches(50, 3)) == approx(0, abs=1e-3)
    assert least_dep(bare.stretches(50, 0)) == 1
