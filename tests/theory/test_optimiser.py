"""The design search against trying every K, and every P_a on a fine grid."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from covertlab.errors import InfeasibleError
from covertlab.theory import ExactModel, Link
from covertlab.theory.baselines import FixedTauModel, RandomModel
from covertlab.theory.models import PaperModel
from covertlab.theory.optimiser import best_design
from covertlab.theory.unequal import UnequalModel

LINK = Link(14, 0.09, 2.5, 0.3, 1.7, 0.8, 1.3, 2.2, 0.9)
AT_BOB = np.array([0.02, 0.03, 0.05, 3, 4, 5, 6, 0.04, 7, 9])
AT_WILLIE = np.array([0.3, 0.2, 0.1, 40, 0.5, 2, 30, 0.2, 1, 60])
CELL = replace(LINK, users=10, gain_bob=AT_BOB.mean(), gain_willie=AT_WILLIE.mean())
MODELS = {
    "weakest": ExactModel(replace(LINK, users=60)),
    "loud at Bob": ExactModel(replace(LINK, alice_gain_bob=4e3, alice_gain_willie=0.1)),
    "fading": ExactModel(replace(LINK, alice_fading=True)),
    "paper": PaperModel(replace(LINK, users=60, noise_bob=0.004)),
    "random": RandomModel(LINK),
    "fixed_tau": FixedTauModel(LINK, np.array([0.8]), np.array([1.3])),
    "unequal": UnequalModel(CELL, AT_BOB, AT_WILLIE),
    "unequal random": UnequalModel(CELL, AT_BOB, AT_WILLIE, by_lot=True),
    "unequal fixed_tau": FixedTauModel(CELL, AT_BOB, AT_WILLIE),
}


def search(model, objective="throughput", rate=None, cooperators=None, alice_power=None):
    return best_design(
        model, objective, rate=rate, cooperators=cooperators, alice_power=alice_power
    )


def value(model, objective, rate, k, power):
    if rate is None or isinstance(model, PaperModel):
        throughput = model.throughput(k, power, rate)
    else:
        throughput = rate * float(model.at_bob(k, power).connection(rate))
    return throughput / (k * model.link.max_power + power if objective == "energy" else 1)


def brute_force(model, objective, rate, counts):
    values = []
    for k in counts:
        try:
            shares = np.geomspace(1, 1e-4, 60 if rate else 12) if objective == "energy" else [1]
            values += [value(model, objective, rate, k, model.largest_power(k) * s) for s in shares]
        except InfeasibleError:
            continue
    return max(values)


@pytest.mark.parametrize("share", [None, 0.1, 0.8, 1.25])
@pytest.mark.parametrize("objective", ["throughput", "energy"])
@pytest.mark.parametrize("name", MODELS)
def test_no_covert_design_beats_the_one_found(name, objective, share):
    model = MODELS[name]
    rate = share and share * model.rate_and_throughput(*search(model))[0]
    k, power = search(model, objective, rate)
    assert 0 < power <= model.largest_power(k)
    best = brute_force(model, objective, rate, range(1, model.link.users + 1))
    assert value(model, objective, rate, k, power) >= best * (1 - 1e-6) - 1e-6


@pytest.mark.parametrize("rate", [None, 0.7])
def test_the_most_efficient_power_can_be_below_the_largest_hidden(rate):
    model = ExactModel(replace(LINK, alice_gain_bob=4e3, alice_gain_willie=0.01))
    k, power = search(model, "energy", rate, cooperators=2)
    assert (k, model.largest_power(2)) == (2, 2.5)
    assert power < 1.5
    found = value(model, "energy", rate, 2, power)
    assert all(found > value(model, "energy", rate, 2, power * f) for f in (0.5, 0.99, 1.01, 1.5))


def test_with_no_interference_the_efficient_power_just_carries_the_rate():
    link = replace(LINK, gain_bob=1e-6, noise_bob=30.0, alice_gain_bob=400.0, gain_willie=900.0)
    assert search(ExactModel(link), "energy", 2.0) == (1, approx(3 * 30 / 400, rel=1e-5))


def test_a_fixed_rate_moves_the_papers_design():
    model = ExactModel(Link())
    k, power = search(model, rate=0.5)
    assert (k, model.throughput(k, power, 0.5)) == (20, approx(0.104, abs=1e-3))
    k, power = search(model, "energy", 0.2)
    assert value(model, "energy", 0.2, k, power) > 0.047
    assert k == 3


def test_a_rate_that_only_a_few_k_carry_is_found():
    model = ExactModel(Link(20_000, 0.01, 2.0, 3.0))
    rate = 1.02 * model.rate_and_throughput(*search(model))[0]
    k, power = search(model, rate=rate)
    assert [model.throughput(n, model.largest_power(n), rate) for n in (64, 512)] == approx(
        [0, 0], abs=1e-7
    )
    assert value(model, "throughput", rate, k, power) == brute_force(
        model, "throughput", rate, range(120, 165)
    )


def test_of_equal_designs_the_smallest_is_taken():
    model = ExactModel(replace(LINK, users=400, gain_bob=1e-6, epsilon=0.02))
    rate = 0.999 * model.rate_and_throughput(11, model.largest_power(11))[0]
    assert search(model, rate=rate) == (11, model.largest_power(11))


@pytest.mark.parametrize("objective", ["throughput", "energy"])
def test_a_rate_that_nothing_carries_leaves_the_design_for_a_free_rate(objective):
    model = MODELS["weakest"]
    assert search(model, objective, 30.0) == search(model, objective)
    assert search(model, objective, 30.0, 5) == (5, model.largest_power(5))


def test_what_is_fixed_is_kept():
    model = MODELS["weakest"]
    assert search(model, cooperators=7, alice_power=2.1) == (7, 2.1)
    assert search(model, cooperators=0, alice_power=2.1) == (0, 2.1)
    assert search(model, cooperators=7) == (7, model.largest_power(7))
    assert search(model, "energy", cooperators=0) == (0, search(model, "energy")[1])
    k, power = search(model, rate=0.4, alice_power=2.1)
    assert (power, model.hides(k, 2.1), model.hides(k - 1, 2.1)) == (2.1, True, False)


def test_a_link_that_no_k_hides_is_refused():
    model = ExactModel(replace(LINK, max_power=1e-6, gain_willie=1e-6, alice_gain_willie=1e6))
    lone = FixedTauModel(model.link, np.array([0.8]), np.array([1.3]), tau=0.01)
    with pytest.raises(InfeasibleError, match="no power of Alice's is covert"):
        search(lone)


class TwoPeaks:
    """A narrow high peak at K = 90 far beyond a low one at K = 3, within a model's promises."""

    link = Link(users=300, max_power=50.0)

    def largest_power(self, k):
        return min(k, 3) + 40.0 * (k >= 90)

    def throughput(self, k, power, rate):
        return power / (1 + 0.1 * k)

    def mean_cooperators(self, k):
        return 7 + 0.01 * k


def test_the_higher_of_two_peaks_wins():
    assert search(TwoPeaks()) == (90, 43.0)


def test_energy_counts_the_mean_number_on():
    assert search(TwoPeaks(), "energy") == (90, 43.0)
