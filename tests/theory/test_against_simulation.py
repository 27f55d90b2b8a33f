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

import covertlab
from covertlab.errors import InfeasibleError
from covertlab.theory import ExactModel, Link
from covertlab.theory.baselines import FixedTauModel, RandomModel
from covertlab.theory.channels import NearWillieModel, RicianModel
from covertlab.theory.fdma import ergodic_rate
from covertlab.theory.pilots import Estimation, PilotModel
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
        alice_fading=kind != "rician" and rng.random() < 0.4,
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
    )


def simulate(case, rng, draws, fixed_tau=None):
    """For each slot: the cover and Alice at Willie, the interference at Bob, tau and the count."""
    link, shape = case.link, (draws, case.link.users)

    def normal(shape):
        return rng.standard_normal((*shape, 2)).view(complex)[..., 0] * math.sqrt(0.5)

    def faded(scattered):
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


def assert_best_detection(found, silent, active):
    """Willie gets this DEP at this threshold, and no threshold gives him less."""
    threshold, dep = found
    limits = np.append(threshold, np.quantile(np.append(silent, active), np.linspace(0, 1, 999)))
    deps = 1 - share_up_to(silent, limits) + share_up_to(active, limits)
    # The slots are paired, so only those between the two hypotheses add to the error.
    slack = 5 * math.sqrt((1 - deps.min()) / silent.size) + 12 / silent.size
    assert dep == approx(deps[0], abs=slack)
    assert dep < deps.min() + slack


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
    assert_best_detection((level, dep), cover, cover + alice)
    assert model.best_detection(k, case.power) == approx((level + link.noise_willie, dep))
    assert model.at_willie(k, case.power).best()[1] == approx(dep, abs=1e-6)
    assert model.dep_error(k, case.power) < link.epsilon / 100

    energy = model.at_willie(k, case.power).averaged(samples)
    silent, active = (
        (cover + link.noise_willie) * spread,
        (cover + alice + link.noise_willie) * spread,
    )
    assert_follows(energy.silent, silent, "silent energy")
    assert_follows(energy.active, active, "active energy")
    assert_best_detection(energy.best(), silent, active)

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
    assert_best_detection(quiet.best_detection(case.k, case.power), cover, cover + alice)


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
