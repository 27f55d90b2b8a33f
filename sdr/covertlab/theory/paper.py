"""The closed forms of Lee, Dinh, Yeom, Lee and Ha, to the letter. Powers are linear.

They rest on the central limit theorem and further approximations; `willie` and `bob` hold the
exact results, and docs/model.md says where the two part.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from covertlab.arrays import Reals
from covertlab.errors import InfeasibleError, InputError
from covertlab.theory.link import Link


def on_off_powers(gains: ArrayLike, tau: float, max_power: float = 1.0) -> Reals:
    """Proposition 1: P_max for each user whose gain |h_mb|² is at most tau, else nothing."""
    return np.where(np.asarray(gains) <= tau, max_power, 0.0)


def tau(gains: ArrayLike, cooperators: int) -> float:
    """Corollary 1: the K-th smallest of the gains |h_mb|²."""
    ordered = np.sort(np.asarray(gains, float))
    if not 1 <= cooperators <= ordered.size:
        raise InputError(f"cooperators must be from 1 to {ordered.size}, not {cooperators}")
    return float(ordered[cooperators - 1])


def dep(threshold: ArrayLike, cooperators: int, alice_power: float, link: Link) -> Reals:
    """Lemma 1: ζ at Willie's threshold γ, through erfcx, because exp(·)·Q(·) overflows."""
    ratio = math.sqrt(cooperators) / _power_ratio(alice_power, link)
    spread = math.sqrt(cooperators) * link.max_power * link.gain_willie
    z = (np.asarray(threshold, float) - best_threshold(cooperators, link)) / spread
    below = 0.5 * np.exp(-z * z / 2) * special.erfcx(np.maximum(ratio - z, 0) / math.sqrt(2))
    above = np.exp(ratio * (ratio / 2 - np.maximum(z, ratio))) * special.ndtr(z - ratio)
    return np.asarray(1 - np.where(z <= ratio, below, above))


def best_threshold(cooperators: int, link: Link) -> float:
    """Lemma 2: γ* = K·P_max + σ_w²."""
    return cooperators * link.max_power * link.gain_willie + link.noise_willie


def min_dep(cooperators: int, alice_power: float, link: Link) -> float:
    """Theorem 3: ζ_min."""
    x = cooperators / (2 * _power_ratio(alice_power, link) ** 2)
    return 1 - 1 / (math.sqrt(math.pi) * (math.sqrt(x) + math.sqrt(x + 4 / math.pi)))


def c_epsilon(epsilon: float) -> float:
    """Theorem 4's c_ε = (1/ε − 4ε)² / 2π."""
    if not 0 < epsilon < 0.5:
        raise InputError(f"epsilon must be above 0 and below 0.5, not {epsilon}")
    return (1 / epsilon - 4 * epsilon) ** 2 / (2 * math.pi)


def k_min(alice_power: float, link: Link) -> int:
    """Theorem 4: K_min = ⌈c_ε·P_a² / P_max²⌉. It may exceed M."""
    # Rounding must not lift the power that K hides exactly to K + 1.
    return math.ceil(c_epsilon(link.epsilon) * _power_ratio(alice_power, link) ** 2 * (1 - 1e-12))


def largest_power(cooperators: int, link: Link) -> float:
    """Theorem 4 solved for P_a, without the cap at P_max."""
    return math.sqrt(cooperators / c_epsilon(link.epsilon)) / _power_ratio(1.0, link)


def order_means(cooperators: int, users: int) -> Reals:
    """Δ_j = (K+1−j) / (M+1−j): the K weakest gains sum to exponentials with these means."""
    j = np.arange(cooperators)
    return np.asarray((cooperators - j) / (users - j))


def connection(rate: ArrayLike, cooperators: int, alice_power: float, link: Link) -> Reals:
    """Lemma 5: P_c at rate R, in bits a sample."""
    theta, kappa = _theta_kappa(cooperators, alice_power, link)
    with np.errstate(divide="ignore"):
        return np.asarray(special.ndtr(kappa / (np.exp2(rate) - 1) - theta))


def best_rate(cooperators: int, alice_power: float, link: Link) -> float:
    """Theorem 6: R_max, in bits a sample."""
    theta, kappa = _theta_kappa(cooperators, alice_power, link)
    return math.log2(1 + kappa / (theta + _root_of_minus_psi(theta)))


def max_throughput(cooperators: int, alice_power: float, link: Link) -> float:
    """Corollary 2: η_max = R_max·Q(−√−ψ)."""
    theta, _ = _theta_kappa(cooperators, alice_power, link)
    rate = best_rate(cooperators, alice_power, link)
    return rate * float(special.ndtr(_root_of_minus_psi(theta)))


def energy_efficiency(
    throughput: float, cooperators: float, alice_power: float, link: Link
) -> float:
    """E_eff = η / (K·P_max + P_a)."""
    return throughput / (cooperators * link.max_power + alice_power)


def upsilon(link: Link) -> float:
    """Υ, the last appendix's estimate of the best K below the cross point."""
    noise = link.noise_bob / (link.max_power * link.gain_bob)
    return (math.sqrt(24 * link.users * noise + 1) - 1) / 6


def cross_point(link: Link) -> float:
    """The ε at which the best P_a reaches P_max. The text calls it ξ; the appendix, 1 − ξ."""
    rho = math.sqrt(2 * math.pi * upsilon(link))
    return (math.sqrt(rho * rho + 16) - rho) / 8


def _power_ratio(alice_power: float, link: Link) -> float:
    return alice_power * link.alice_gain_willie / (link.max_power * link.gain_willie)


def _theta_kappa(cooperators: int, alice_power: float, link: Link) -> tuple[float, float]:
    if not 1 <= cooperators <= link.users:
        raise InfeasibleError(
            f"the paper's rate needs 1 to {link.users} cooperators, not {cooperators}; "
            "use --model exact"
        )
    means = order_means(cooperators, link.users) * link.max_power * link.gain_bob
    spread = math.sqrt(means @ means)
    return (means.sum() + link.noise_bob) / spread, alice_power * link.alice_gain_bob / spread


def _root_of_minus_psi(theta: float) -> float:
    if theta < math.sqrt(math.pi / 2):
        raise InfeasibleError(
            f"the paper's Theorem 6 gives no rate at theta = {theta:.3g}, below √(π/2); "
            "use --model exact, more cooperators or more noise at Bob"
        )
    return math.sqrt(2 * math.log(2 * theta / math.sqrt(2 * math.pi)))
