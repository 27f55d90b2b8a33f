"""The exact results at the ends of their range, against identities and plain draws."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import covertlab
from covertlab.theory import ExactModel, Link, laws, paper, willie
from covertlab.theory.models import PaperModel
from covertlab.theory.optimiser import best_design
from covertlab.theory.pilots import Estimation, PilotModel
from covertlab.theory.unequal import UnequalModel


@pytest.mark.parametrize("k", [1, 2, 1000, 100_000])
def test_equal_powers_have_a_closed_form(k):
    threshold, dep = ExactModel(Link()).best_detection(k, 1.0)
    assert threshold == approx(k + 1, abs=1e-3)
    assert 1 - dep == approx(math.exp(k * math.log(k) - k - math.lgamma(k + 1)), rel=1e-8)


@pytest.mark.parametrize(
    ("k", "ratio"), [(1, 1e-3), (3, 0.2), (3, 40), (500, 1.001), (500, 30), (10**5, 0.01)]
)
def test_advantage_is_the_convolution(k, ratio):
    for level in (k + 0.5, k + 2 * math.sqrt(k)):
        direct, _ = integrate.quad(
            lambda gap, level=level: stats.gamma.pdf(level - gap, k) * math.exp(-gap / ratio),
            0,
            min(level, 40 * ratio),
        )
        assert willie.advantage(np.array(level), k, ratio) == approx(direct, rel=1e-6)


@pytest.mark.parametrize("k", [2, 9, 100_000])
def test_the_sum_of_all_gains_is_gamma(k):
    points = stats.gamma.ppf([1e-4, 0.1, 0.5, 0.99], k)
    law = ExactModel(Link(users=k)).interference(k)
    assert law.cdf(points) == approx([1e-4, 0.1, 0.5, 0.99], abs=1e-6)


def test_a_million_users_against_the_edgeworth_series():
    means = paper.order_means(100_000, 10**6)
    spread = math.sqrt(means @ means)
    z = np.array([-2.0, 0.0, 1.5])
    series = stats.norm.cdf(z) - stats.norm.pdf(z) * (z * z - 1) * (means**3).sum() / (
        3 * spread**3
    )
    law = ExactModel(Link(users=10**6)).interference(100_000)
    assert law.cdf(means.sum() + z * spread) == approx(series, abs=1e-5)


@pytest.mark.parametrize("samples", [1, 16, 2**20])
def test_averaging_a_constant_power(samples):
    points = stats.gamma.ppf([0.01, 0.6], samples) / samples
    assert laws.averaged(laws.constant(1.0), samples).cdf(points) == approx([0.01, 0.6], abs=1e-8)
    points = stats.f.ppf([0.01, 0.6], 2 * samples, 2 * samples)
    assert laws.averaged_ratio(laws.constant(1.0), samples).cdf(points) == approx(
        [0.01, 0.6], abs=1e-8
    )


def test_the_smallest_epsilon_is_met_with_no_cooperator_to_spare():
    design = covertlab.design(users=10**6, epsilon=0.001)
    assert design.dep == approx(0.999, abs=1e-9)
    assert design.covert
    assert not ExactModel(Link(epsilon=0.001)).hides(design.k_min - 1, design.alice_power)


@pytest.mark.parametrize("kind", [ExactModel, PaperModel])
@pytest.mark.parametrize(
    "link", [Link(30), Link(60, 0.2), Link(60, noise_bob=10), Link(60, noise_bob=0.02)]
)
def test_the_search_finds_what_trying_every_k_finds(kind, link):
    model = kind(link)
    every = range(1, link.users + 1)
    throughputs = [model.rate_and_throughput(k, model.largest_power(k))[1] for k in every]
    found = best_design(model, "throughput", rate=None, cooperators=None, alice_power=None)
    assert found[0] == 1 + np.argmax(throughputs)


def test_unequal_theory_reduces_to_the_equal_case():
    link = Link(users=50)
    unequal, equal = UnequalModel(link, np.ones(50), np.ones(50)), ExactModel(link)
    assert unequal.best_detection(8, 0.4)[1] == approx(equal.best_detection(8, 0.4)[1], abs=1e-6)
    assert unequal.rate_and_throughput(8, 0.4) == approx(
        equal.rate_and_throughput(8, 0.4), abs=1e-4
    )


def test_the_count_under_noisy_pilots_against_plain_draws():
    users, k, trials, estimation = 40, 4, 100_000, Estimation(0.05, 0.02, margin=1.3)
    draws = (
        np.random.default_rng(1)
        .normal(scale=0.5**0.5, size=(3, trials, users, 2))
        .view(complex)[..., 0]
    )
    own = np.abs(draws[0] + math.sqrt(estimation.user_error) * draws[1]) ** 2
    bobs = np.abs(draws[0] + math.sqrt(estimation.bob_error) * draws[2]) ** 2
    counts = (own <= estimation.margin * np.sort(bobs)[:, [k - 1]]).sum(1)
    expected = PilotModel(Link(users), estimation).count_probabilities(k)[:12]
    seen = np.bincount(counts)[:12] / trials
    assert (np.abs(seen - expected) < 4 * np.sqrt(expected / trials)).all()
