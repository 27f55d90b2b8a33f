"""The numerical methods against closed forms, which are sharper than draws, and their checks."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

from covertlab.errors import InfeasibleError
from covertlab.theory import ExactModel, Link, bob, laws, ranked, willie
from covertlab.theory.baselines import FixedTauModel, RandomModel
from covertlab.theory.channels import NearWillieModel, RicianModel
from covertlab.theory.inversion import from_laplace
from covertlab.theory.laws import Law, NotConverged
from covertlab.theory.pilots import Estimation, PilotModel
from covertlab.theory.search import least_integer
from covertlab.theory.transforms import Transform, TransformModel, exponentials
from covertlab.theory.unequal import UnequalModel
from covertlab.theory.willie import Hypotheses

LINK = Link(40, 0.08, 2.0, 0.6, 1.7, 0.8, 1.3, 2.5, 0.7)
COVER = 2.0 * 1.3


def gammas(*parts):
    """The Laplace transform and the CDF of a mixture of (weight, shape, mean)."""
    return (
        lambda s: sum(w * np.exp(-k * np.log(1 + s * mean / k)) for w, k, mean in parts),
        lambda x: sum(w * stats.gamma.cdf(x, k, scale=mean / k) for w, k, mean in parts),
    )


def largest_gap(law, cdf):
    points = law.grid(7)
    return np.abs(law.cdf(points) - cdf(points)).max()


@pytest.mark.parametrize(
    "parts",
    [
        [(1, 1, 3e-15)],
        [(1, 0.5, 7e11)],
        [(1, 20_000, 0.02)],
        [(0.9, 1, 1e-12), (0.1, 3, 1e12)],
        [(0.7, 2, 5.0), (0.1, 3000, 4.0), (0.2 - 1e-5, 500, 9e3), (1e-5, 1, 1e9)],
    ],
)
def test_the_inverter_at_any_scales(parts):
    laplace, cdf = gammas(*parts)
    law = from_laplace(laplace, 1.0)
    points = np.append(np.geomspace(1e-20, 1e15, 3000), law.grid(7))
    assert np.abs(law.cdf(points) - cdf(points)).max() <= law.error < 1e-7
    assert law.cdf(-1e-30) == 0
    between = np.interp(law.grid(2), law.landmarks, law.cdf(law.landmarks))
    assert between == approx(cdf(law.grid(2)), abs=0.015)


def test_the_inverter_keeps_an_atom_and_a_smooth_slope():
    laplace, _ = gammas((0.6, 3, 1.2))
    law = from_laplace(lambda s: 0.4 + laplace(s), 50.0, atom=0.4)
    assert law.cdf([-1e-9, 0.0]).tolist() == [0, 0.4]
    x = np.geomspace(0.05, 4, 999)
    slope = (law.cdf(x + 1e-6) - law.cdf(x - 1e-6)) / 2e-6
    assert slope == approx(0.6 * stats.gamma.pdf(x, 3, scale=0.4), abs=1e-6)


def test_the_inverter_owns_up_to_its_error_at_a_jump_of_the_density():
    law = from_laplace(lambda s: -np.expm1(-3 * s) / (3 * s), 1.0, tolerance=1e-4)
    points = np.linspace(2.99, 3.01, 2001)
    assert np.abs(law.cdf(points) - np.minimum(points / 3, 1)).max() < law.error < 3e-4


@pytest.mark.parametrize(
    ("laplace", "reason"),
    [
        (lambda s: np.exp(-0.7 * s), "an inversion did not converge"),
        (lambda s: 0.5 / (1 + s), "too many scales"),
        (lambda s: s * np.nan, "overflowed"),
    ],
)
def test_the_inverter_refuses_what_it_cannot_do(laplace, reason):
    with pytest.raises(NotConverged, match=reason):
        from_laplace(laplace, 1.0)


@pytest.mark.parametrize(
    ("parts", "high", "worst"),
    [
        ([(1, 9, 4.0)], 30, 1e-7),
        ([(1, 1, 2.0)], 80, 2e-3),
        ([(1, 9, 4.0)], 9, 0.1),
        ([(0.9, 2, 1.0), (0.1, 2, 1e5)], 2e6, 9),
    ],
)
def test_one_series_knows_its_error(parts, high, worst):
    laplace, cdf = gammas(*parts)
    law = laws.from_transform(lambda omega: laplace(1j * omega), 0.0, high)
    assert largest_gap(law, cdf) < 1.01 * law.error < worst
    assert largest_gap(Transform(lambda w: laplace(1j * w), 0.0, high).law(1e-7), cdf) < 3e-7


def test_a_narrow_hump_between_two_quantiles_gets_landmarks():
    laplace, cdf = gammas((0.9, 9, 4.0), (0.1, 4000, 4.6))
    law = Transform(lambda omega: laplace(1j * omega), 0.0, 30.0).law()
    assert np.sum(np.abs(law.landmarks - 4.6) < 0.15) >= 4
    assert laws.averaged(law, 2**20).cdf([4.55, 4.7]) == approx(
        cdf(np.array([4.55, 4.7])), abs=2e-4
    )


def test_errors_carry_through():
    law = replace(laws.gamma(3), error=2e-5)
    assert laws.mixture(law.affine(7, 2), replace(law, error=1e-4), 0.25).error == approx(8e-5)
    assert Hypotheses(law, law.affine(2)).averaged(64).error == approx(4e-5, rel=0.01)


def test_a_mean_over_a_slot_refines_poor_landmarks_or_gives_up():
    poor = Law(laws.gamma(400).function, np.array([1.0, 340, 460, 3000]))
    points = np.array([200.0, 340, 460])
    assert laws.averaged(poor, 2).cdf(points) == approx(
        laws.averaged(laws.gamma(400), 2).cdf(points), abs=2e-5
    )
    with pytest.raises(NotConverged, match="the mean over a slot"):
        laws.averaged(Law(lambda x: 1.0 * (x > 2.7), np.array([1.0, 3000])), 1)


def test_willie_finds_the_deeper_of_two_valleys():
    """The grid sits on the shallower one, and beside the deeper."""

    def advantage(x):
        return 0.10 * np.exp(-((x - 2) ** 2) * 3) + 0.11 * np.exp(-((x - 6.4) ** 2) * 2)

    grid = np.arange(10.0)
    flat = Law(lambda x: 0.5 + 0 * x, grid)
    assert Hypotheses(flat, Law(lambda x: 0.5 - advantage(x), grid)).best() == approx((6.4, 0.89))


@pytest.mark.parametrize("samples", [1, 300, 2**20])
def test_a_slot_without_cover_shows_beside_a_loud_cover(samples):
    """With one user who is on half of the time, Willie's best is half of that against no cover."""
    link = replace(LINK, users=1, gain_willie=1e6, max_power=1e6, noise_willie=1e-3)
    model = FixedTauModel(link, np.array([0.8]), np.array([1e6]), tau=0.8 * math.log(2))
    bare = ExactModel(link).at_willie(0, 2e-3).averaged(samples).best()[1]
    assert model.at_willie(1, 2e-3).averaged(samples).best()[1] == approx((1 + bare) / 2, abs=1e-6)


@pytest.mark.parametrize("ratio", [1e-28, 9e-8, 2e-7, 0.03, 1e18])
def test_one_cooperator_has_a_closed_form_at_any_ratio(ratio):
    level = ratio * math.log(ratio) / (ratio - 1)
    found = willie.best_advantage(1, ratio)
    assert found == approx((level, ratio * math.exp(-level)), rel=1e-6, abs=0)
    if ratio < 1e-6:
        assert willie.best_advantage(5, ratio) == approx(
            (4, ratio * stats.gamma.pdf(4, 5)), abs=0, rel=1e-6
        )


def test_a_faint_cover_is_not_lost_beside_the_noise():
    link = replace(LINK, max_power=1e-6, gain_willie=1e-6, noise_willie=1e6)
    for model in ExactModel(link), NearWillieModel(link, 0.0):
        assert model.at_willie(3, 1e-12 / 0.7).best() == approx((1e6, 1 - 4.5 * math.exp(-3)))


def mixed_dep(counts, ratio):
    """The least DEP where the count of equal cooperators has these probabilities."""

    def dep(x):
        some = [p * willie.advantage(np.array(x), k, ratio) for k, p in enumerate(counts) if k]
        return 1 - counts[0] * math.exp(-x / ratio) - sum(some)

    found = optimize.minimize_scalar(dep, bounds=(1, len(counts)), options={"xatol": 1e-8})
    # The slots with no cover give a second range of alarms, from 0 to where this curve peaks.
    peak = optimize.minimize_scalar(
        lambda u: -dep(math.exp(u)), bounds=(-20, math.log(found.x)), options={"xatol": 1e-8}
    )
    return min(found.fun + (1 - counts[0] + peak.fun), found.fun, 1 - counts[0])


@pytest.mark.parametrize(("k", "epsilon"), [(3, 0.08), (9, 0.3), (12, 1e-4)])
def test_a_fixed_tau_hides_what_the_binomial_law_says(k, epsilon):
    model = FixedTauModel(
        replace(LINK, epsilon=epsilon, alice_gain_willie=7.0), np.array([0.8]), np.array([1.3])
    )
    counts, power = stats.binom.pmf(np.arange(41), 40, k / 40), model.largest_power(k)
    assert model.tau_for(k) == approx(-0.8 * math.log1p(-k / 40))
    assert model.count_probabilities(k) == approx(counts, abs=1e-12)
    exact, error = mixed_dep(counts, power * 7 / COVER), model.dep_error(k, power)
    assert model.best_detection(k, power)[1] == approx(exact, abs=error)
    assert 0 < error < epsilon / 10_000
    assert 0 <= exact - (1 - epsilon) < 3 * error
    assert (model.k_min(power), model.k_min(power * 1.001)) == (k, k + 1)


def test_a_fixed_tau_that_leaves_too_many_slots_bare_hides_nothing():
    model = FixedTauModel(LINK, np.array([0.8]), np.array([1.3]))
    with pytest.raises(InfeasibleError, match=r"epsilon = 0\.08 with 2 cooperators"):
        model.largest_power(2)
    assert model.best_detection(2, 1e-9)[1] == approx(1 - 0.95**40)
    assert model.best_detection(0, 1e-9) == (1.7, 0)


def test_a_fixed_tau_at_bob_below_tau():
    """Up to tau, n users who are on add e^(−x/λ)·x^(n−1) / ((n−1)!·λⁿ) to the density."""
    model = FixedTauModel(LINK, np.array([0.8]), np.array([1.3]))
    tau, n = model.tau_for(2), np.arange(1, 41)
    for x in np.array([0.01, 0.5, 0.999]) * tau:
        ways = stats.binom.pmf(n, 40, 0.05) / 0.05**n
        exact = 0.95**40 + ways @ stats.gamma.cdf(x / 0.8, n)
        assert model.interference(2).cdf(2 * x) == approx(exact, abs=1e-4)


def test_many_users_are_grouped_with_no_loss():
    gains = np.geomspace(0.01, 50, 900)
    model = FixedTauModel(replace(LINK, users=900), gains, gains)
    tau, law = model.tau_for(300), model.interference(300)
    on = -np.expm1(-tau / gains)
    first = gains * on - tau * (1 - on)
    second = 2 * gains * first - tau**2 * (1 - on)
    points = law.grid(400) / 2
    masses, middles = np.diff(law.cdf(2 * points)), (points[1:] + points[:-1]) / 2
    assert masses @ middles == approx(first.sum(), rel=1e-5)
    assert masses @ (middles - first.sum()) ** 2 == approx((second - first**2).sum(), rel=1e-3)
    assert largest_gap(exponentials(gains).law(), laws.exponential_sum(gains).cdf) < 1e-6


def exponential_sum_cdf(means, x):
    """Partial fractions, which are safe for a few means that lie well apart."""
    shares = [
        np.prod([m / (m - o) for j, o in enumerate(means) if j != i]) for i, m in enumerate(means)
    ]
    return -np.expm1(-np.outer(x, 1 / np.asarray(means))) @ shares


@pytest.mark.parametrize("by_lot", [False, True])
@pytest.mark.parametrize("k", [1, 2, 4, 5])
@pytest.mark.parametrize("at_bob", [[0.5, 1.1, 2.3, 0.7, 3.7], [1e-6, 3e-6, 0.04, 9e5, 2e5]])
def test_unequal_users_against_every_order(at_bob, k, by_lot):
    at_bob, at_willie = np.array(at_bob), np.array([2e-5, 0.6, 3e4, 1.4, 0.09])
    model = UnequalModel(replace(LINK, users=5), at_bob, at_willie, by_lot)
    rates, orders = np.ones(5) if by_lot else 1 / at_bob, []
    for order in map(list, itertools.permutations(range(5))):
        left = rates[order][::-1].cumsum()[::-1]
        orders.append((np.prod(rates[order] / left), order[:k], 1 / left[:k]))

    def over_orders(means):
        return lambda x: sum(p * exponential_sum_cdf(means(*rest), x) for p, *rest in orders)

    hypotheses = model.at_willie(k, 0.4).signals
    silent = over_orders(lambda on, _: 2 * at_willie[on])
    active = over_orders(lambda on, _: np.append(2 * at_willie[on], 0.28))
    assert largest_gap(hypotheses.silent, silent) < hypotheses.silent.error < 5e-6
    assert largest_gap(hypotheses.active, active) < hypotheses.active.error < 5e-6
    levels = np.geomspace(1e-6, 1e6, 4000)
    assert model.best_detection(k, 0.4)[1] == approx(
        1 - max(silent(levels) - active(levels)), abs=1e-5
    )
    if by_lot:
        assert largest_gap(model.interference(k), over_orders(lambda on, _: 2 * at_bob[on])) < 1e-4
        assert model.tau(k) is None
    else:
        summed = over_orders(lambda _, gaps: 2 * gaps * np.arange(k, 0, -1))
        assert largest_gap(model.interference(k), summed) < 2e-4
        assert largest_gap(model.tau(k), over_orders(lambda _, gaps: gaps)) < 1e-4


@pytest.mark.parametrize("k", [3, 17, 140, 299])
def test_many_users_of_two_kinds_against_the_hypergeometric_law(k):
    at_willie = np.where(np.arange(300) % 3 == 0, 5.0, 1e-6)
    at_bob = 0.8 + 1e-9 * np.arange(300)
    model = UnequalModel(replace(LINK, users=300), at_bob, at_willie)
    loud = np.arange(1, 101)
    chances = stats.hypergeom.pmf(loud, 300, 100, k)
    points = 10 * k / 3 * np.array([0.6, 0.9, 1.0, 1.2])
    exact = 1 - chances.sum() + stats.gamma.cdf(points[:, None] / 10, loud) @ chances
    assert model.at_willie(k, 0.4).silent.cdf(points + 1.7) == approx(exact, abs=5e-6)
    equal = ExactModel(model.link)
    assert largest_gap(model.interference(k), equal.interference(k).cdf) < 1e-4
    assert largest_gap(model.tau(k), equal.tau(k).cdf) < 1e-4


@pytest.mark.parametrize(("users", "k"), [(40, 1), (40, 2), (40, 40), (500, 16), (20_000, 3000)])
def test_faint_departures_give_the_papers_laws(users, k):
    link = replace(LINK, users=users)
    exact = ExactModel(link)
    models = RicianModel(link, 1e-9), PilotModel(link, Estimation(1e-23, 3e-23, 1 + 1e-7))
    for model in (*models, NearWillieModel(link, 1e-6)):
        assert largest_gap(model.interference(k), exact.interference(k).cdf) < 3e-4
        assert largest_gap(model.tau(k), exact.tau(k).cdf) < 3e-4
        assert model.best_detection(k, 0.9)[1] == approx(exact.best_detection(k, 0.9)[1], abs=2e-5)


@pytest.mark.parametrize(("users", "k_factor"), [(3, 4.0), (25, 1000.0), (4000, 0.7)])
def test_all_the_rician_gains_sum_to_a_noncentral_chi_square(users, k_factor):
    model = RicianModel(replace(LINK, users=users), k_factor)
    exact = stats.ncx2(2 * users, 2 * users * k_factor, scale=0.5 / (1 + k_factor))
    assert largest_gap(model.interference(users), lambda x: exact.cdf(x / 1.6)) < 3e-4
    silent = model.at_willie(users, 0.3).silent
    assert largest_gap(silent, lambda x: exact.cdf((x - 1.7) / COVER)) < 1e-6


@pytest.mark.parametrize(("k", "margin"), [(2, 0.7), (25, 1.4)])
def test_pilots_that_tell_nothing_choose_users_at_random(k, margin):
    model = PilotModel(LINK, Estimation(3e9, 2e9, margin))
    chances, count = np.linspace(0, 1, 4001)[1:-1], np.arange(41)
    weights = stats.beta.pdf(chances, k, 41 - k)
    on = 1 - (1 - chances) ** (margin * 2 / 3)
    counts = stats.binom.pmf(count[:, None], 40, on) @ weights / weights.sum()
    assert model.count_probabilities(k) == approx(counts, abs=1e-5)
    assert model.best_detection(k, 1.9)[1] == approx(mixed_dep(counts, 1.33 / COVER), abs=1e-5)

    def cdf(x):
        return counts[0] + stats.gamma.cdf(x[:, None] / 1.6, count[1:]) @ counts[1:]

    assert largest_gap(model.interference(k), cdf) < 3e-4


def test_a_wide_margin_leaves_no_ripples_in_the_count():
    """With exact estimates, those beyond the K-th are on with probability 1 − (1 − u)^(m − 1)."""
    model = PilotModel(replace(LINK, users=20_000), Estimation(1e-16, 1e-16, 100.0))
    chances, more = np.linspace(0, 2e-3, 3001)[1:], np.arange(50, 700, 7)
    weights = stats.beta.pdf(chances, 3, 19_998)
    exact = stats.binom.pmf(more[:, None], 19_997, 1 - (1 - chances) ** 99) @ weights
    assert model.count_probabilities(3)[3 + more] == approx(exact / weights.sum(), rel=1e-4)


def test_the_least_margin_is_just_enough():
    errors, power = Estimation(0.04, 0.01), ExactModel(LINK).largest_power(2)
    model = PilotModel(LINK, errors)
    margin = model.least_margin(2, power)
    assert PilotModel(LINK, replace(errors, margin=margin)).hides(2, power)
    assert not PilotModel(LINK, replace(errors, margin=margin * 0.999)).hides(2, power)
    assert model.least_margin(9, power) == model.guard_margin(9) == approx(1 + 0.5 / 9)
    sharp = PilotModel(LINK, Estimation(3e-8, 1e-8))
    assert sharp.guard_margin(5) == approx(1 + 4 * math.sqrt(2 * 4e-8 * 40 / 5), abs=1e-12)
    with pytest.raises(InfeasibleError, match=r"no pilots\.margin up to 100"):
        PilotModel(replace(LINK, epsilon=0.001), errors).least_margin(2, 2.0)


def test_a_sum_that_changes_abruptly_with_the_kth_gain_is_refused():
    def given(scores, fineness):
        points, cdf = np.array([0.999, 1.001]), np.array([0.0, 1.0])
        atoms = np.arange(scores.size) % 2 * 0.3
        return [ranked.Given(1.0, points, cdf, cdf, atom) for atom in atoms]

    with pytest.raises(NotConverged, match="interference at Bob"):
        ranked.over_scores(given)


class Unsure(TransformModel):
    """The paper's cover, with a stated error in its transform."""

    def __init__(self, link, error):
        super().__init__(link)
        self.error = error

    def cover(self, k):
        return replace(exponentials(np.full(k, COVER)), error=self.error)


def test_only_a_dep_less_its_error_is_covert():
    unsure, stricter = Unsure(LINK, 3e-4), ExactModel(replace(LINK, epsilon=0.08 - 6e-4))
    assert unsure.dep_error(6, 0.5) == approx(6e-4, abs=1e-6)
    assert unsure.largest_power(6) == approx(stricter.largest_power(6), rel=1e-5)
    power = ExactModel(LINK).largest_power(6) * 0.999
    assert (unsure.hides(6, power), unsure.k_min(power)) == (False, 7)
    assert ExactModel(LINK).dep_error(6, power) == 0
    assert Unsure(replace(LINK, epsilon=1e-3), 0).k_min(1.9) == 41


def test_a_dep_whose_error_is_large_against_epsilon_is_refused():
    with pytest.raises(NotConverged, match=r"the DEP is known only to 0\.001"):
        Unsure(LINK, 5e-4).best_detection(6, 0.5)


@pytest.mark.parametrize("guess", [1, 36, 37, 38, 900])
def test_the_least_integer_from_any_guess(guess):
    assert least_integer(lambda k: k >= 37, guess) == 37
    assert least_integer(lambda k: True, guess) == 1


@pytest.mark.parametrize("samples", [None, 1])
def test_a_fading_alice_against_her_laplace_transform(samples):
    reception = RandomModel(replace(LINK, alice_fading=True)).at_bob(3, 1.9)

    def connection(rate):
        def given(spread):
            s = spread * (2**rate - 1) / (1.9 * 2.5)
            return math.exp(-0.6 * s) / (1 + 1.6 * s) ** 3

        if samples is None:
            return given(1)
        return integrate.quad(lambda f: given(f) / (1 + f) ** 2, 0, np.inf)[0]

    rates = [0.01, 0.6, 3.0]
    assert reception.connection(rates, samples) == approx(list(map(connection, rates)), abs=1.5e-4)


def test_a_rate_rule_that_jumps_is_averaged_where_it_jumps():
    disturbance = laws.mixture(
        laws.gamma(900).affine(1e-3, 0.01), laws.gamma(900).affine(0.05, 0.01), 0.45
    )
    reception = bob.Reception(700.0, disturbance, fading=True)
    rule, fades = reception.best_rule(), -np.log((np.arange(400_000) + 0.5) / 400_000)
    rates = rule.rates(fades)
    carried = disturbance.cdf(700 * fades / (2**rates - 1))
    assert 0.5 < carried.mean() < 0.95
    assert reception.achieved(rule) == approx((carried.mean(), (carried * rates).mean()), rel=3e-4)
    assert rule.mean_rate() == approx(rates.mean(), abs=1e-4)
