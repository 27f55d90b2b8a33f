"""Every numerical theory against a plain simulation that shares no code with it.

Scenarios are drawn log-uniformly over the stated limits. Each seed is one scenario, and a larger
COVERTLAB_THEORY_CASES or COVERTLAB_THEORY_DRAWS makes a longer or a sharper run.
"""

import math
import os
from dataclasses import dataclass, replace

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

import covertlab
from covertlab.errors import InfeasibleError
from covertlab.theory import CoverTheory, ExactModel, Link, informed, laws
from covertlab.theory.baselines import FixedTauModel, RandomModel
from covertlab.theory.channels import NearWillieModel, RicianModel
from covertlab.theory.fdma import ergodic_rate
from covertlab.theory.finite_code import decoding
from covertlab.theory.given_laws import as_law
from covertlab.theory.nakagami import NakagamiModel
from covertlab.theory.pilots import Estimation, PilotModel
from covertlab.theory.steady import SteadyModel, known_power_test
from covertlab.theory.unequal import UnequalModel

CASES = int(os.environ.get("COVERTLAB_THEORY_CASES", 6))
DRAWS = int(os.environ.get("COVERTLAB_THEORY_DRAWS", 100_000))
KINDS = [
    "weakest",
    "random",
    "fixed_tau",
    "unequal fixed_tau",
    "unequal weakest",
    "unequal random",
    "near",
    "rician",
    "pilots",
    "nakagami",
]


def band(draws):
    """An empirical CDF strays further than this once in 10⁵ (Dvoretzky, Kiefer and Wolfowitz)."""
    return math.sqrt(math.log(2e5) / (2 * draws))


@dataclass(frozen=True)
class Case:
    kind: str
    link: Link
    at_bob: np.ndarray
    at_willie: np.ndarray
    k: int
    power: float
    samples: int = 16
    correlation: float = 0.0
    rician_k: float = 0.0
    estimation: Estimation | None = None
    nakagami_m: float = 1.0

    def model(self):
        link, gains = self.link, (self.at_bob, self.at_willie)
        return {
            "weakest": lambda: ExactModel(link),
            "random": lambda: RandomModel(link),
            "fixed_tau": lambda: FixedTauModel(link, self.at_bob[:1], self.at_willie[:1]),
            "unequal fixed_tau": lambda: FixedTauModel(link, *gains),
            "unequal weakest": lambda: UnequalModel(link, *gains),
            "unequal random": lambda: UnequalModel(link, *gains, by_lot=True),
            "near": lambda: NearWillieModel(link, self.correlation),
            "rician": lambda: RicianModel(link, self.rician_k),
            "pilots": lambda: PilotModel(link, self.estimation),
            "nakagami": lambda: NakagamiModel(link, self.nakagami_m),
        }[self.kind]()


def draw_case(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])

    def between(low, high, size=None):
        return np.exp(rng.uniform(math.log(low), math.log(high), size))

    def level():
        return float(between(1e-6, 1e6))

    def gains():
        """All alike, or spread over a part of the range, or in two clusters."""
        ends = sorted([level(), level()])
        if not kind.startswith("unequal"):
            return np.full(users, level())
        return between(*ends, users) if rng.random() < 0.6 else rng.choice(ends, users)

    users = int(between(2, 33))
    at_bob, at_willie = gains(), gains()
    link = Link(
        users,
        float(between(1e-4, 0.49)),
        *(level() for _ in range(3)),
        at_bob.mean(),
        at_willie.mean(),
        level(),
        level(),
        alice_fading=kind not in ("rician", "nakagami") and rng.random() < 0.4,
    )
    k, power = int(between(1, users + 1)), float(between(1e-10, link.max_power))
    if seed % 2:
        # Left to chance, one power would nearly always drown the others. Bring them within reach.
        cover, faint = link.max_power * rng.choice(at_willie), link.max_power * at_bob.min() / users
        power = link.max_power * float(between(1e-2, 1))
        link = replace(
            link,
            alice_gain_willie=float(np.clip(cover / power * between(1e-2, 10), 1e-6, 1e6)),
            noise_willie=float(np.clip(cover * between(1e-3, 10), 1e-6, 1e6)),
            noise_bob=float(np.clip(faint * between(1e-3, 10), 1e-6, 1e6)),
        )
    error = float(between(1e-9, 1e3) if seed % 3 == 0 else between(1e-3, 1))
    margin = float(between(0.1, 100) if seed % 2 else between(1, 2))
    return Case(
        kind,
        link,
        at_bob,
        at_willie,
        k,
        power,
        samples=int(between(1, 2**20)),
        correlation=1 - float(between(1e-4, 1)),
        rician_k=float(between(0.01, 1000)) if kind == "rician" else 0.0,
        estimation=Estimation(error, error * float(between(1e-3, 1e3)), margin),
        nakagami_m=float(between(0.5, 1000)),
    )


def simulate(case, rng, draws, fixed_tau=None):
    """For each slot: the cover and Alice at Willie, the interference at Bob, tau and the count."""
    link, shape = case.link, (draws, case.link.users)

    def normal(shape):
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * math.sqrt(0.5)

    def faded(scattered):
        if case.kind == "nakagami":
            return rng.gamma(case.nakagami_m, 1 / case.nakagami_m, scattered.shape)
        return abs(scattered + math.sqrt(case.rician_k)) ** 2 / (1 + case.rician_k)

    to_bob, to_willie = normal(shape), normal(shape)
    if case.kind == "near":
        to_willie = case.correlation * to_bob + math.sqrt(1 - case.correlation**2) * to_willie
    own = bobs = gains = faded(to_bob) * case.at_bob
    margin = 1.0
    if case.kind.endswith("random"):
        own = bobs = rng.random(shape)
    if case.kind == "pilots":
        margin = case.estimation.margin
        own, bobs = (
            abs(to_bob + math.sqrt(error) * normal(shape)) ** 2 * case.at_bob
            for error in (case.estimation.user_error, case.estimation.bob_error)
        )
    tau = np.full(draws, fixed_tau) if fixed_tau else margin * np.sort(bobs)[:, case.k - 1]
    on = own <= tau[:, None]
    cover = link.max_power * (on * faded(to_willie) * case.at_willie).sum(1)
    alice = case.power * link.alice_gain_willie * faded(normal((draws,)))
    return np.stack([cover, alice, link.max_power * (on * gains).sum(1), tau, on.sum(1)])


def slots(case, model, rng, draws=DRAWS):
    tau = model.tau_for(case.k) if case.kind.endswith("fixed_tau") else None
    return np.hstack([simulate(case, rng, 20_000, tau) for _ in range(draws // 20_000)])


def share_up_to(values, limits):
    return np.searchsorted(np.sort(values), limits, "right") / values.size


def assert_follows(law, values, name):
    points = np.quantile(values, np.linspace(0.002, 0.998, 41)) * (1 + 1e-9)
    gap = np.abs(law.cdf(points) - share_up_to(values, points)).max()
    assert gap < band(values.size), name
    assert law.error < 1e-3, name


def paired_slack(dep, draws):
    """The slots are paired, so only those between the two hypotheses add to the error."""
    return 5 * math.sqrt(max(1 - dep, 0) / draws) + 12 / draws


def learned_dep(silent, active):
    """The DEP of a test that is learned from cells of half the slots, on the other half."""
    half, pooled = silent.size // 2, np.append(silent, active)
    deps = []
    for cells in (8, 32, 128, 512):
        edges = np.unique(np.quantile(pooled, np.linspace(0, 1, cells)))
        without, with_alice = (np.searchsorted(edges, each) for each in (silent, active))
        counts = [np.bincount(each[:half], minlength=cells + 1) for each in (without, with_alice)]
        alarm = counts[1] > counts[0]
        errors = alarm[without[half:]] * 1.0 + ~alarm[with_alice[half:]]
        deps.append(errors.mean() + 5 * errors.std() / math.sqrt(half) + 12 / half)
    return min(deps)


def assert_best_detection(found, silent, active):
    """Willie gets this DEP with these thresholds, and no test on the energy gives him less."""
    thresholds, dep = found
    false_alarm, alarm = (
        np.searchsorted(np.atleast_1d(thresholds), each) % 2 == 1 for each in (silent, active)
    )
    differing = np.mean(false_alarm != alarm)
    measured = false_alarm.mean() + 1 - alarm.mean()
    assert dep == approx(measured, abs=paired_slack(1 - max(differing, 1 - dep), silent.size))
    limits = np.quantile(np.append(silent, active), np.linspace(0, 1, 999))
    least = (1 - share_up_to(silent, limits) + share_up_to(active, limits)).min()
    assert dep < least + paired_slack(least, silent.size)
    assert dep < learned_dep(silent, active)


def best_test(hypotheses):
    test = hypotheses.best_test()
    return test.thresholds, test.dep


def endless_test(model, k, power):
    """The design's own DEP, with the thresholds that give it."""
    threshold, dep = model.best_detection(k, power)
    thresholds = model.at_willie(k, power).best_test().thresholds
    return thresholds if len(thresholds) > 1 else threshold, dep


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("kind", KINDS)
def test_a_drawn_scenario(kind, seed):
    case, rng = draw_case(kind, seed), np.random.default_rng(seed)
    model, link, k, samples = case.model(), case.link, case.k, case.samples
    cover, alice, interference, tau, count = slots(case, model, rng)
    spread, other = rng.gamma(samples, 1 / samples, (2, cover.size))

    # Beside a loud noise, float64 itself would lose a faint cover.
    quiet = replace(case, link=replace(link, noise_willie=0.0)).model()
    endless = quiet.at_willie(k, case.power)
    assert_follows(endless.silent, cover, "cover")
    assert_follows(endless.active, cover + alice, "cover and Alice")
    level, dep = quiet.best_detection(k, case.power)
    assert_best_detection(endless_test(quiet, k, case.power), cover, cover + alice)
    assert model.best_detection(k, case.power) == approx((level + link.noise_willie, dep))
    assert model.at_willie(k, case.power).best_test().dep == approx(dep, abs=1e-6)
    assert model.dep_error(k, case.power) < link.epsilon / 100

    energy = model.at_willie(k, case.power).averaged(samples)
    silent, active = (
        (cover + link.noise_willie) * spread,
        (cover + alice + link.noise_willie) * spread,
    )
    assert_follows(energy.silent, silent, "silent energy")
    assert_follows(energy.active, active, "active energy")
    assert_best_detection(best_test(energy), silent, active)

    assert_follows(model.interference(k), interference, "interference")
    if (law := model.tau(k)) is not None:
        assert_follows(law, tau, "tau")
    assert model.mean_cooperators(k) == approx(
        count.mean(), abs=5 * count.std() / DRAWS**0.5 + 1e-3
    )
    if (counts := model.count_probabilities(k)) is not None:
        seen = share_up_to(count, np.arange(counts.size))
        assert counts.cumsum() == approx(seen, abs=band(DRAWS))

    fades = rng.exponential(size=cover.size) if link.alice_fading else np.ones(cover.size)
    sinr = case.power * link.alice_gain_bob * fades / (interference + link.noise_bob)
    capacity, measured = (np.log1p(s) / math.log(2) for s in (sinr, sinr * spread / other))
    reception = model.at_bob(k, case.power)
    rates = np.quantile(measured, [0.03, 0.3, 0.6, 0.95])
    assert reception.connection(rates, samples) == approx([0.97, 0.7, 0.4, 0.05], abs=band(DRAWS))
    throughput = model.rate_and_throughput(k, case.power)[1]
    choice = reception.best_rule() if link.alice_fading else reception.best_rate()
    sent = choice.rates(fades) if link.alice_fading else choice
    for found, limit in (
        (throughput, capacity),
        (reception.achieved(choice, samples)[1], measured),
    ):
        delivered = sent * (sent <= limit * (1 + 1e-13))
        slack = 5 * delivered.std() / DRAWS**0.5 + 3e-4 * np.mean(sent)
        assert found == approx(delivered.mean(), rel=0, abs=slack)
    ordered = np.sort(capacity)
    fixed = ordered * np.linspace(1, 0, ordered.size)
    assert throughput > fixed.max() - band(DRAWS) * ordered[fixed.argmax()]


@pytest.mark.parametrize("seed", range(1, CASES, 2))
@pytest.mark.parametrize("kind", KINDS)
def test_the_largest_hidden_power_gives_willie_epsilon(kind, seed):
    case = draw_case(kind, seed)
    model, link = case.model(), case.link
    try:
        case = replace(case, power=model.largest_power(case.k))
    except InfeasibleError:
        case = replace(case, power=1e-10)
        assert not model.hides(case.k, case.power)
    else:
        assert model.hides(case.k, case.power)
        assert case.power == link.max_power or not model.hides(case.k, case.power * 1.001)
    quiet = replace(case, link=replace(link, noise_willie=0.0)).model()
    cover, alice, *_ = slots(case, model, np.random.default_rng(seed))
    assert_best_detection(endless_test(quiet, case.k, case.power), cover, cover + alice)


def assert_willies_side(make, case, rng, cover, alice, averaged=True):
    """For a model that `make` builds from a link. `cover` and `alice` are draws at Willie."""
    link, k, power = case.link, case.k, case.power
    model, noise = make(link), link.noise_willie
    threshold, dep = model.best_detection(k, power)
    assert model.dep_error(k, power) < 1e-4
    spread = rng.gamma(case.samples, 1 / case.samples, DRAWS)
    silent, active = (cover + noise) * spread, (cover + alice + noise) * spread
    if averaged:
        energy = model.at_willie(k, power).averaged(case.samples)
        assert_follows(energy.silent, silent, "silent energy")
        assert_follows(energy.active, active, "active energy")
        assert_best_detection(best_test(energy), silent, active)
    if model.design_samples:
        assert_best_detection((threshold, dep), silent, active)
    elif noise < 1e9 * cover.std():
        assert_best_detection((threshold - noise, dep), cover, cover + alice)
    else:  # The threshold's digits can't hold a level so far below the noise.
        quiet = make(replace(link, noise_willie=0.0))
        assert_best_detection((quiet.threshold(k, power), dep), cover, cover + alice)
    try:
        largest = model.largest_power(k)
    except InfeasibleError:
        assert not model.hides(k, 1e-10)
    else:
        assert model.hides(k, largest)
        assert largest == link.max_power or not model.hides(k, largest * 1.001)


@pytest.mark.parametrize("seed", range(CASES))
def test_a_cover_with_laws_of_its_own(seed):
    case, rng = draw_case("weakest", seed), np.random.default_rng(seed)
    link, k = case.link, case.k
    at_willie, at_bob = link.max_power * link.gain_willie, link.max_power * link.gain_bob
    law, drawn = [
        (lambda k, mean: stats.gamma(k, scale=mean), rng.gamma(k, size=DRAWS)),
        (lambda k, mean: stats.uniform(0, k * mean), k * rng.random(DRAWS)),
        (lambda k, mean: stats.lognorm(0.7, scale=k * mean), k * rng.lognormal(0, 0.7, DRAWS)),
    ][seed % 3]

    def make(link):
        return CoverTheory(
            link, at_willie=lambda k: law(k, at_willie), at_bob=lambda k: law(k, at_bob)
        )

    alice = rng.exponential(case.power * link.alice_gain_willie, DRAWS)
    assert_willies_side(make, case, rng, at_willie * drawn, alice)
    assert_follows(make(link).interference(k), at_bob * drawn, "interference")


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("uncertain", [False, True])
@pytest.mark.parametrize("jammer", ["none", "steady", "uniform"])
def test_a_link_with_no_fading(jammer, uncertain, seed):
    case, rng = draw_case("random", seed), np.random.default_rng(seed)
    link, uncertainty = case.link, 100 ** rng.uniform(0.001, 1) if uncertain else 1.0
    law, sent = {
        "none": (laws.constant(0.0), np.zeros(DRAWS)),
        "steady": (laws.constant(0.6), np.full(DRAWS, 0.6)),
        "uniform": (as_law(stats.uniform()), rng.random(DRAWS)),
    }[jammer]
    departure = link.noise_willie * (uncertainty ** rng.uniform(-1, 1, DRAWS) - 1)
    cover = link.max_power * link.gain_willie * sent + departure

    def make(link):
        return SteadyModel(link, law, uncertainty, case.samples)

    # A mean over a slot of the sum of two spread laws takes seconds, so it is left to longer runs.
    averaged = jammer != "uniform" or not uncertain or CASES > 6
    assert_willies_side(make, case, rng, cover, case.power * link.alice_gain_willie, averaged)
    at_bob = link.max_power * link.gain_bob * sent
    if at_bob.any():
        assert_follows(make(link).interference(case.k), at_bob, "interference")


@pytest.mark.parametrize("seed", range(CASES))
@pytest.mark.parametrize("knows", ["both", "power", "count", "gain"])
def test_an_informed_warden_gets_his_errors_and_no_other_threshold_is_better(knows, seed):
    case, rng = draw_case("weakest", seed), np.random.default_rng(seed)
    link, power, samples = case.link, case.power, case.samples
    chances = np.array([0.1, 0.2, 0.3, 0.4])
    count = rng.choice(4, DRAWS, p=chances) if knows == "count" else np.full(DRAWS, case.k)
    floors = link.max_power * link.gain_willie * rng.gamma(count) + link.noise_willie
    gain, mean = rng.exponential(link.alice_gain_willie, DRAWS), power * link.alice_gain_willie
    floor = ExactModel(link).at_willie(case.k, power).silent
    if knows == "both":
        errors = informed.errors_knowing_both(floor, mean, samples)
        thresholds = floors * known_power_test(power * gain / floors, samples)[0]
    elif knows == "power":
        errors = informed.errors_knowing_power(floor, mean, samples)
        thresholds = informed.threshold_knowing_power(floors, mean, samples)
    elif knows == "count":
        test = informed.knowing_count(link, chances, power, samples)
        errors, thresholds = (test.false_alarm, test.miss), test.thresholds(count)
    else:
        test = informed.knowing_gain(floor, link, power, samples)
        errors, thresholds = (test.false_alarm, test.miss), test.thresholds(gain)
    spread = rng.gamma(samples, 1 / samples, DRAWS) / thresholds
    silent, active = floors * spread, (floors + power * gain) * spread
    assert_best_detection((1.0, sum(errors)), silent, active)
    if sum(errors) < 0.999:  # Where he can only guess, any threshold is as good as another.
        assert errors == approx(((silent > 1).mean(), (active <= 1).mean()), abs=band(DRAWS))


@pytest.mark.parametrize("seed", range(2 * CASES))
def test_the_chance_that_a_finite_code_is_decoded(seed):
    case, rng = draw_case("weakest", seed), np.random.default_rng(seed)
    model, link = case.model(), case.link
    reception, interference = model.at_bob(case.k, case.power), slots(case, model, rng)[2]
    fades = rng.exponential(size=DRAWS) if link.alice_fading else np.ones(DRAWS)
    sinr = case.power * link.alice_gain_bob * fades / (interference + link.noise_bob)
    fixed = float(np.quantile(np.log1p(sinr), 0.3)) / math.log(2)
    for rate in [fixed, *[reception.best_rule()] * link.alice_fading]:
        nats = math.log(2) * (rate if rate is fixed else rate.rates(fades))
        decoded = special.ndtr((np.log1p(sinr) - nats) * np.sqrt(case.samples * (1 + 1 / sinr) / 2))
        found = decoding(reception, rate, case.samples)
        assert found == approx(decoded.mean(), abs=5 * decoded.std() / DRAWS**0.5 + 1e-3)


@pytest.mark.parametrize(
    ("keys", "dep"),
    [
        ({"users": 10, "gain_willie": [1] * 9 + [1e5], "cooperators": 1, "alice_power": 1}, 0.669),
        (
            {"users": 10, "gain_willie": [1] * 9 + [1e4], "cooperators": 1, "alice_power": 0.5},
            0.776,
        ),
    ],
)
def test_one_user_near_willie_hides_nothing_for_the_others(keys, dep):
    """The DEPs are from simulations of 400,000 draws; by hand, 1 − 0.9/e and 1 − 0.9/4."""
    design = covertlab.design(**keys)
    assert (design.dep, design.covert) == (approx(dep, abs=0.002), False)


@pytest.mark.parametrize("gain", [1e-5, 1e-6])
def test_a_fixed_tau_design_scales_with_a_faint_cover(gain):
    design = covertlab.design(scheme="fixed_tau", gain_willie=gain, cooperators=16)
    # The power gives way by the DEP's error over epsilon: up to 2·10⁻⁶ / 0.05.
    assert (design.alice_power, design.covert) == (approx(0.692176 * gain, rel=4e-5), True)
    rng = np.random.default_rng(3)
    cover = gain * rng.gamma(rng.binomial(500, 16 / 500, 400_000))
    active = cover + rng.exponential(design.alice_power, cover.size)
    assert_best_detection((design.threshold - 1, design.dep), cover, active)


@pytest.mark.parametrize("samples", [1, 3, 4096])
def test_the_users_mean_rate(samples):
    rng, snr = np.random.default_rng(samples), np.array([1e-18, 3e-4, 0.7, 45.0, 1e18])
    fades = rng.exponential(size=400_000) * rng.f(2 * samples, 2 * samples, 400_000)
    rates = np.log1p(snr[:, None] * fades) / math.log(2)
    assert (abs(ergodic_rate(snr, samples) - rates.mean(1)) < 5 * rates.std(1) / 632).all()


@pytest.mark.parametrize("gain", [1e-5, 1e-6])
def test_a_faint_cover_under_a_fixed_tau_does_not_hide_a_louder_alice(gain):
    design = covertlab.design(
        scheme="fixed_tau", gain_willie=gain, cooperators=16, alice_power=40 * gain
    )
    rng = np.random.default_rng(4)
    cover = gain * rng.gamma(rng.binomial(500, 16 / 500, 400_000))
    active = cover + rng.exponential(design.alice_power, cover.size)
    assert_best_detection((design.threshold - 1, design.dep), cover, active)
    assert design.covert is False


def lumpy_case(kind, seed):
    """Few users on, so that some slots have no cover; or users in two clusters at Willie."""
    case, rng = draw_case(kind, seed), np.random.default_rng([seed, 99])
    users = int(rng.integers(8, 20))
    at_willie = np.full(users, 1.3)
    if kind == "unequal fixed_tau":
        at_willie[: users // 8] *= 40
    if kind == "unequal weakest":
        at_willie[: 2 * users // 3] *= 40
    link = replace(
        case.link,
        users=users,
        epsilon=0.05,
        max_power=2.0,
        noise_willie=float(rng.uniform(0.05, 0.5)),
        gain_bob=0.8,
        gain_willie=at_willie.mean(),
        alice_gain_willie=0.7,
    )
    return replace(
        case,
        link=link,
        at_bob=np.full(users, 0.8),
        at_willie=at_willie,
        k=3,
        power=float(rng.uniform(0.1, 0.6)),
        samples=int(rng.integers(200, 5000)),
    )


@pytest.mark.parametrize("seed", range(CASES // 3))
@pytest.mark.parametrize("kind", ["fixed_tau", "unequal fixed_tau", "unequal weakest"])
def test_where_the_densities_cross_often_one_threshold_is_not_the_best_test(kind, seed):
    case, rng = lumpy_case(kind, seed), np.random.default_rng(seed)
    model, noise = case.model(), case.link.noise_willie
    cover, alice, *_ = slots(case, model, rng, 4 * DRAWS)
    spread = rng.gamma(case.samples, 1 / case.samples, cover.size)
    for samples, factor in ((None, 1.0), (case.samples, spread)):
        energy = model.at_willie(case.k, case.power).averaged(samples)
        thresholds, dep = best_test(energy)
        assert len(thresholds) > 1 and dep < energy.best()[1]
        # Just above the slots with no cover, where rounding decides which side they are on.
        nudged = np.multiply(thresholds, 1 + 1e-12)
        silent, active = (cover + noise) * factor, (cover + alice + noise) * factor
        assert_best_detection((nudged, dep), silent, active)
        assert samples or model.best_detection(case.k, case.power)[1] == dep


class TwoHumps(stats.rv_continuous):
    def _cdf(self, x):
        return 0.7 * stats.norm.cdf(x, 1, 0.05) + 0.3 * stats.norm.cdf(x, 9, 0.01)


@pytest.mark.parametrize("shape", ["humps", "histogram", "steps"])
def test_a_cover_whose_own_law_has_several_humps(shape):
    rng, link = np.random.default_rng(5), Link(users=9, noise_willie=0.6, alice_gain_willie=0.7)
    heights = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
    law = {
        "humps": TwoHumps(a=0, b=12)(),
        "histogram": stats.rv_histogram((heights, np.arange(9.0)))(),
        "steps": stats.binom(6, 0.4),
    }[shape]
    if shape == "humps":
        cover = np.where(
            rng.random(DRAWS) < 0.7, rng.normal(1, 0.05, DRAWS), rng.normal(9, 0.01, DRAWS)
        )
    else:
        cover = law.rvs(DRAWS, random_state=rng) * 1.0
    model = CoverTheory(link, at_willie=lambda k: law, at_bob=lambda k: 0.3)
    spread, alice = rng.gamma(4096, 1 / 4096, DRAWS), rng.exponential(0.7 * 0.1, DRAWS)
    silent, active = (cover + 0.6) * spread, (cover + alice + 0.6) * spread
    assert_best_detection(best_test(model.at_willie(2, 0.1).averaged(4096)), silent, active)
    dep = model.best_detection(2, 0.1)[1]
    assert dep < learned_dep(cover, cover + alice)
    if shape == "steps":  # In an endless slot, any power between the steps is Alice's.
        assert dep == approx(0, abs=1e-4)


def test_a_warden_who_knows_alices_gain_has_the_best_test_under_a_fixed_tau():
    case, rng = lumpy_case("fixed_tau", 0), np.random.default_rng(0)
    model, link, samples = case.model(), case.link, 300
    cover, alice, *_ = slots(case, model, rng, 4 * DRAWS)
    floor = model.at_willie(case.k, case.power).silent
    test = informed.knowing_gain(floor, link, case.power, samples)
    thresholds = test.thresholds(alice / case.power)
    spread = rng.gamma(samples, 1 / samples, cover.size)
    false_alarm, alarm = (
        (((power + link.noise_willie) * spread)[:, None] > thresholds).sum(1) % 2
        for power in (cover, cover + alice)
    )
    errors = false_alarm + 1 - alarm
    dep = test.false_alarm + test.miss
    assert dep == approx(errors.mean(), abs=5 * errors.std() / math.sqrt(errors.size))
    assert test.false_alarm == approx(false_alarm.mean(), abs=band(errors.size))
    assert dep < model.at_willie(case.k, case.power).averaged(samples).best_test().dep
