"""The small parts of the numerical theory, each against a closed form or a plain integral.

A simulation sees only errors above 0.005. These see far smaller ones, and take milliseconds.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, special, stats

from covertlab.errors import InfeasibleError
from covertlab.theory import CoverTheory, ExactModel, Link, bob, informed, laws, paper, ranked
from covertlab.theory.baselines import FixedTauModel
from covertlab.theory.channels import NearWillieModel, RicianModel
from covertlab.theory.fdma import crosstalk, ergodic_rate
from covertlab.theory.finite_code import decoding
from covertlab.theory.given_laws import as_law, plus
from covertlab.theory.inversion import from_laplace
from covertlab.theory.nakagami import NakagamiModel
from covertlab.theory.pilots import Estimation, PilotModel, _rice_cdf
from covertlab.theory.selection import Selection
from covertlab.theory.steady import SteadyModel, known_power_test
from covertlab.theory.transforms import Transform, grouped, in_pieces, log1p
from covertlab.theory.unequal import UnequalModel, _sparing
from helpers import LEVELS

LINK = Link(users=9, epsilon=0.08, **LEVELS)
X = np.linspace(0.05, 9, 37)


def mean_over(law, function):
    return integrate.quad(lambda u: function(law.ppf(u)), 0, 1, epsabs=1e-7, limit=200)[0]


def test_laws_of_constants_tables_and_mixtures():
    assert laws.constant(2.5).cdf([2.4, 2.5]).tolist() == [0, 1]
    table = laws.tabulated(np.array([1.0, 2, 4, 7]), np.array([0.1, 0.5, 0.4, 1.2]))
    assert table.cdf([0.9, 1.5, 3, 5.5, 8]) == approx([0, 0.3, 0.5, 0.75, 1])
    assert (table.landmarks[0], table.landmarks[-1], table.error) == (1, 7, 0)
    assert laws.Law(None, np.array([1.0, 2, 6])).grid(2).tolist() == [1, 1.5, 2, 4, 6]
    assert laws.Law(lambda x: x, X).cdf([-3, 3]).tolist() == [0, 1]
    assert laws.checked(5e-4, "it") == 5e-4
    for error in (5.1e-4, math.nan):
        with pytest.raises(laws.NotConverged):
            laws.checked(error, "it")


@pytest.mark.parametrize("samples", [1, 7, 4000])
def test_means_over_a_slot_of_a_steady_power(samples):
    x = 2.5 * np.exp(np.linspace(-3, 3, 13) / samples**0.5)
    energy, ratio = (f(laws.constant(2.5), samples) for f in (laws.averaged, laws.averaged_ratio))
    assert energy.cdf(x) == approx(stats.gamma(samples, scale=2.5 / samples).cdf(x), abs=1e-7)
    assert ratio.cdf(x) == approx(stats.f(2 * samples, 2 * samples).cdf(x / 2.5), abs=1e-7)
    assert energy.cdf([0, -1]).tolist() == [0, 0]
    assert energy.cdf(energy.landmarks[[0, -1]]) == approx([0, 1], abs=1e-9)


def test_a_sum_of_two_laws():
    gamma = plus(as_law(stats.gamma(2.5, scale=0.7)), laws.gamma(1).affine(0.7, 0.3))
    assert gamma.cdf(X) == approx(stats.gamma(3.5, 0.3, 0.7).cdf(X), abs=1e-5)
    triangle = plus(as_law(stats.uniform(1, 3)), as_law(stats.uniform(0.5, 3)))
    assert triangle.cdf(X) == approx(stats.triang(0.5, 1.5, 6).cdf(X), abs=1e-9)
    assert triangle.landmarks[[0, -1]] == approx([1.5, 7.5])
    for pair in ((as_law(2), gamma), (gamma, as_law(2))):
        assert plus(*pair).cdf(X + 2) == approx(gamma.cdf(X))


def test_a_cover_given_by_its_laws_is_the_papers_when_they_are():
    own = CoverTheory(LINK, at_willie=lambda k: stats.gamma(k, scale=2.6), at_bob=lambda k: 0.3 * k)
    exact = ExactModel(LINK)
    (threshold, dep), wanted = own.best_detection(3, 0.4), exact.best_detection(3, 0.4)
    assert threshold == approx(wanted[0], rel=2e-3)
    assert abs(dep - wanted[1]) < own.dep_error(3, 0.4) < 1e-6
    assert own.at_willie(3, 0.4).dep(X) == approx(exact.at_willie(3, 0.4).dep(X), abs=1e-5)
    power = own.largest_power(2)
    assert power == approx(exact.largest_power(2), rel=1e-4) and own.largest_power(9) == 2
    assert (own.k_min(power), own.k_min(1.001 * power), own.k_min(1e-3)) == (2, 3, 1)
    assert own.k_min(50) == 10 and own.tau(2) is None
    assert (own.interference(2).landmarks[0], own.interference(0).landmarks[0]) == (0.6, 0)
    with pytest.raises(InfeasibleError):
        own.largest_power(0)


def test_links_with_no_fading():
    threshold, alarm, miss = known_power_test(np.array(0.3), 20)
    silent, active = stats.gamma(20, scale=1 / 20), stats.gamma(20, scale=1.3 / 20)
    assert silent.pdf(threshold) == approx(active.pdf(threshold))
    assert (alarm, miss) == approx((silent.sf(threshold), active.cdf(threshold)))
    assert sum(known_power_test(np.array(0.0), 20)[1:]) == approx(1)
    steady = SteadyModel(LINK, laws.constant(0.5), 1.0, 20)
    assert steady.best_detection(1, 0.9 / 0.7) == approx((3 * threshold, alarm + miss))
    assert steady.dep_error(1, 0.4) == 0
    # Alice shifts the least noise, 1.7/3, by 0.28.
    uncertain = SteadyModel(LINK, laws.constant(0.0), 3.0, 20)
    wanted = 1.7 / 3 + 0.28, 1 - math.log1p(0.28 * 3 / 1.7) / math.log(9)
    assert uncertain.best_detection(0, 0.4) == approx(wanted, rel=1e-4)


def test_a_warden_who_knows_a_steady_floor():
    fade, floor = stats.expon(scale=0.8), laws.constant(1.7)
    wanted = [mean_over(fade, lambda a, n=n: known_power_test(a / 1.7, 12)[n]) for n in (1, 2)]
    assert informed.errors_knowing_both(floor, 0.8, 12) == approx(wanted, abs=1e-5)
    gain = informed.knowing_gain(floor, LINK, 0.8 / 0.7, 12)
    assert (gain.false_alarm, gain.miss) == approx(wanted, abs=2e-4)
    best = 1.7 * known_power_test(np.array(0.8 / 0.7 * 0.5 / 1.7), 12)[0]
    assert gain.thresholds(np.array([0.5]))[0] == approx(best, rel=1e-4)
    laws_there = ExactModel(LINK).at_willie(0, 0.8 / 0.7).averaged(12)
    plain = informed.knowing_nothing(laws_there)
    errors = plain.false_alarm, plain.miss
    assert informed.errors_knowing_power(floor, 0.8, 12) == approx(errors, abs=1e-3)
    assert informed.threshold_knowing_power(np.array([1.7]), 0.8, 12) == approx(
        plain.thresholds([0]), rel=2e-4
    )


def test_a_warden_who_knows_the_count_has_each_counts_best_threshold():
    chances, model = np.array([0, 0, 0.3, 0.7]), ExactModel(LINK)
    test = informed.knowing_count(LINK, chances, 0.4, None)
    (low, first), (high, second) = (model.best_detection(k, 0.4) for k in (2, 3))
    assert test.false_alarm + test.miss == approx(0.3 * first + 0.7 * second)
    assert test.thresholds(np.array([2, 3, 5])) == approx([low, high, high + 2 * 2.6], rel=1e-5)


@pytest.mark.parametrize(("rate", "samples"), [(0.5, 30), (0.002, 10**5), (12, 4)])
def test_a_finite_code_at_a_steady_sinr(rate, samples):
    sinr = math.expm1(1.1 * rate * math.log(2))
    wanted = stats.norm.cdf(0.1 * rate * math.log(2) * (samples * (1 + 1 / sinr) / 2) ** 0.5)
    reception = bob.Reception(0.6 * sinr, laws.constant(0.6))
    assert decoding(reception, rate, samples) == approx(wanted, abs=2.6e-4)


def test_bobs_best_rate_with_and_without_fading():
    law, rest = stats.gamma(3, 0.6, 0.4), laws.gamma(3).affine(0.4, 0.6)

    def best(signal):
        def loss(rate):
            return -rate * law.cdf(signal / (2**rate - 1))

        return optimize.minimize_scalar(loss, bounds=(0.01, math.log2(1 + signal / 0.7))).x

    fading = bob.Reception(1.5, rest, True)
    assert bob.Reception(1.5, rest).best_rate() == approx(best(1.5), rel=1e-4)
    assert fading.best_rule().rates(np.array([0.4, 3])) == approx([best(0.6), best(4.5)], rel=1e-3)
    rule = bob.RateRule.proportional(math.log2(1.7))
    mean_rate = math.exp(1 / 0.7) * special.exp1(1 / 0.7) / math.log(2)
    connection = law.cdf(1.5 / 0.7)
    assert fading.achieved(rule) == approx((connection, connection * mean_rate), rel=1e-6)
    assert rule.mean_rate() == approx(mean_rate, rel=1e-6)


def test_the_kth_gain_by_rank_and_by_selection():
    scores = np.array([-4.5, -1, 0.3, 4.5])
    levels = bob.tau_at(scores, 3, 40)
    assert stats.beta(3, 38).cdf(-np.expm1(-levels)) == approx(special.ndtr(scores), rel=1e-9)
    selection = Selection(np.full(40, 0.8), 3)
    assert selection.levels_at(scores) == approx(0.8 * levels, rel=2e-3)
    assert selection.kth.cdf(0.8 * levels) == approx(special.ndtr(scores), abs=1e-5)
    nodes, weights = selection.rule(4)
    assert (weights.sum(), weights @ nodes) == approx((1, 0.8 * (1 / 40 + 1 / 39 + 1 / 38)))


@pytest.mark.parametrize(
    "model",
    [
        NakagamiModel(LINK, 1.0),
        RicianModel(LINK, 1e-9),
        NearWillieModel(LINK, 0.0),
        UnequalModel(LINK, np.full(9, 0.8), np.full(9, 1.3)),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.parametrize("k", [0, 1, 2, 7])
def test_each_model_becomes_the_papers(model, k):
    exact, x = ExactModel(LINK), X * (k + 1) ** 2 / 40
    assert model.at_willie(k, 0.4).dep(2 * X) == approx(
        exact.at_willie(k, 0.4).dep(2 * X), abs=3e-6
    )
    found = model.interference(k)
    assert found.cdf(x) == approx(exact.interference(k).cdf(x), abs=max(2 * found.error, 5e-5))
    if k:
        assert model.tau(k).cdf(x / 4) == approx(exact.tau(k).cdf(x / 4), abs=5e-5)
    assert (model.tau(k) is None) == (k == 0) and model.mean_cooperators(k) == k


@pytest.mark.parametrize("m", [0.5, 3.3, 400])
def test_all_the_nakagami_gains_sum_to_a_gamma(m):
    model, law = NakagamiModel(LINK, m), stats.gamma(9 * m, scale=1 / m)
    x = law.ppf(levels := np.linspace(0.001, 0.999, 15))
    assert model.interference(9).cdf(1.6 * x) == approx(levels, abs=3e-4)
    assert model.at_willie(9, 0.4).silent.cdf(2.6 * x + 1.7) == approx(levels, abs=1e-6)


def test_a_transforms_range_and_its_atom():
    def at(omega):
        return 0.3 + 0.7 / (1 + 0.5j * omega) ** 6

    made = Transform.around(at, 30, 2, 0.7)
    assert (made.low, made.high, made.atom) == approx((14, 60, 0))
    wanted = 0.3 + 0.7 * stats.gamma(6, scale=0.5).cdf(X)
    for costly in (False, True):
        law = replace(Transform.around(at, 3, 1.3, 0.5, 0.3), costly=costly).law()
        assert law.cdf(X) == approx(wanted, abs=1e-6) and law.cdf(0) == approx(0.3, abs=1e-6)
        assert np.abs(law.cdf(X) - wanted).max() <= law.error < 3e-6
    nothing = Transform(at, 0, 9, 1 - 1e-10).law()
    assert (nothing.cdf(0), nothing.error) == (1, approx(1e-10, abs=1e-15))


@pytest.mark.parametrize("scale", [1e-3, 2.0, 1e4])
def test_an_inversion_from_a_poor_scale_spans_its_law(scale):
    law, wanted = from_laplace(lambda s: (1 + 0.7 * s) ** -2.5, scale), stats.gamma(2.5, scale=0.7)
    assert np.abs(law.cdf(X) - wanted.cdf(X)).max() <= law.error < 1e-7
    assert wanted.cdf(law.landmarks[[0, -1]]) == approx([0, 1], abs=1e-8)
    assert np.diff(wanted.cdf(law.landmarks)).max() < 0.35


def test_helpers_of_transforms():
    z = np.array([3e-13 + 2e-13j, 0.4 - 2j, -1.5 + 0.1j])
    assert log1p(z) == approx([z[0], *np.log(1 + z[1:])], rel=1e-11, abs=0)
    assert in_pieces(np.sqrt)(np.arange(700.0)) == approx(np.sqrt(np.arange(700.0)))
    many = np.random.default_rng(1).exponential(2, 600)
    values, counts = grouped(many, 0.5)
    assert values.size < 80 and (grouped(many[:512], 0.5)[0] == many[:512]).all()
    assert [counts @ values**n for n in range(3)] == approx([(many**n).sum() for n in range(3)])


def test_a_costly_transform_is_asked_for_few_values():
    omega, asked = np.arange(2000) * 0.3 - 1.5j, []

    def at(omega):
        asked.append(omega.size)
        return 1 / (1 + 0.4j * omega) ** 3

    assert _sparing(at, 1e-10)(omega) == approx(1 / (1 + 0.4j * omega) ** 3, abs=1e-9)
    assert sum(asked) < 200


@pytest.mark.parametrize(("size", "chance"), [(3, 0.4), (900, 0.3)])
def test_a_lattice_sums_users_who_may_be_off(size, chance):
    edges = np.linspace(0, 14, 2801)
    masses = chance * np.diff(stats.expon(scale=0.7).cdf(edges))
    given = ranked.by_lattice([ranked.Group(size, edges, masses, edges[1:] - 0.0025)], 1)
    counts, some = np.arange(1, size + 1), 1 - (1 - chance) ** size
    x = given.points[::40]
    wanted = special.gammainc(counts, x[:, None] / 0.7) @ stats.binom(size, chance).pmf(counts)
    assert (given.mean, given.atom) == approx((0.7 * size * chance / some, 1 - some), rel=1e-4)
    assert given.cdf[::40] == approx(wanted / some, abs=5e-5)
    assert given.rough[::40] == approx(wanted / some, abs=2e-4)


def test_a_sum_whose_scale_is_lognormal():
    def given(scores, _):
        points = np.geomspace(0.05, 20, 2000)
        cdf = stats.lognorm(0.4).cdf(points)
        means = 2.5 * np.exp(0.3 * scores)
        return [ranked.Given(mean, mean * points, cdf, cdf, 0.2) for mean in means]

    law = ranked.over_scores(given)
    assert law.cdf(X) == approx(0.2 + 0.8 * stats.lognorm(0.5, scale=2.5).cdf(X), abs=1e-5)


def test_a_rician_amplitude_near_the_origin_and_far_from_it():
    for centre in (0.2, 8.0, 14.0, 60.0):
        limits = centre + np.array([-0.15, 0.05, 0.3])
        wanted = stats.ncx2(2, 2 * (centre / 0.3) ** 2).cdf(2 * (limits / 0.3) ** 2)
        assert _rice_cdf(limits, np.array(centre), 0.3) == approx(wanted, abs=2e-5)


@pytest.mark.parametrize("margin", [1.0, 1.6])
def test_one_user_with_noisy_pilots(margin):
    # His estimate and Bob's are correlated Gaussians, and he is on if |his|² ≤ margin·|Bob's|².
    model = PilotModel(replace(LINK, users=1), Estimation(0.3, 0.1, margin))
    own, bobs = 1.3, 1.1 * margin
    on = 0.5 + (bobs - own) / (2 * math.sqrt((own + bobs) ** 2 - 4 * margin))
    assert model.count_probabilities(1) == approx([1 - on, on], abs=1e-6)
    wanted = 1 - on * np.exp(-X / 2.6)
    assert model.at_willie(1, 0.4).silent.cdf(X + 1.7) == approx(wanted, abs=1e-5)
    assert model.tau(1).cdf(X) == approx(stats.expon(scale=0.8 * bobs).cdf(X))


def test_the_guard_margin_is_four_deviations_or_half_a_gap():
    found = [PilotModel(LINK, Estimation(e, 2 * e)).guard_margin(3) for e in (1e-6, 0.1)]
    assert found == approx([1 + 4 * math.sqrt(2 * 3e-6 * 3), 1 + 0.5 / 3])


def test_a_fixed_tau_has_a_binomial_count():
    model = FixedTauModel(replace(LINK, users=3000), np.array([0.8]), np.array([1.3]))
    assert (model.tau_for(30), model.tau_for(0)) == approx((-0.8 * math.log1p(-0.01), 0))
    counts = model.count_probabilities(30)
    assert counts == approx(stats.binom(3000, 0.01).pmf(np.arange(counts.size)), abs=1e-11)
    assert 80 < counts.size < 500 and model.mean_cooperators(3000) == approx(3000)


def test_the_users_rate_in_a_long_slot_and_a_pulses_crosstalk():
    snr = np.array([0.05, 7.0])
    wanted = np.exp(1 / snr) * special.exp1(1 / snr) / math.log(2)
    assert ergodic_rate(snr, 2**20) == approx(wanted, rel=1e-5)
    pulse = np.array([0.1, 0.5, 0.7, 0.4, 0.2, 0.1])
    for offset in (0, 0.3):
        sent = pulse * np.exp(2j * np.pi * offset * np.arange(6))
        taps = [sent[3:] @ pulse[:3], sent @ pulse - (offset == 0), sent[:3] @ pulse[3:]]
        assert crosstalk(pulse, 3, offset) == approx(np.sum(np.abs(taps) ** 2))


def test_the_papers_closed_forms_depend_on_the_received_powers_alone():
    plain = Link(users=300, epsilon=0.08, noise_bob=0.6 / 1.6, noise_willie=1.7 / 2.6)
    link, at_willie, at_bob = replace(LINK, users=300), 0.4 * 0.7 / 2.6, 0.4 * 2.5 / 1.6
    assert paper.dep(X + 27, 12, 0.4, link) == approx(
        paper.dep((X + 27) / 2.6, 12, at_willie, plain)
    )
    assert paper.min_dep(12, 0.4, link) == approx(paper.min_dep(12, at_willie, plain))
    assert paper.largest_power(12, link) * 0.7 / 2.6 == approx(paper.largest_power(12, plain))
    assert paper.max_throughput(12, 0.4, link) == approx(paper.max_throughput(12, at_bob, plain))
    assert paper.upsilon(link) == approx(paper.upsilon(plain))
    assert paper.k_min(paper.largest_power(12, link), link) == 12
