"""The two ways to size a link: exactly, or by the paper's closed forms."""

import math
from typing import Protocol

import numpy as np
from scipy import optimize

from covertlab.arrays import Complexes, Reals
from covertlab.errors import InfeasibleError
from covertlab.theory import bob, paper, willie
from covertlab.theory.laws import Law
from covertlab.theory.link import LEAST_POWER, Link
from covertlab.theory.search import least_integer

_LOG_LEAST_POWER = math.log(LEAST_POWER)


class Model(Protocol):
    """What the optimiser asks of a model."""

    link: Link

    def k_min(self, alice_power: float) -> int:
        """The fewest cooperators that hide this power; above M when all the users can't."""

    def largest_power(self, cooperators: int) -> float:
        """The largest P_a, up to P_max, that K cooperators hide."""

    def threshold(self, cooperators: int, alice_power: float) -> float:
        """Willie's best threshold for an endless slot."""

    def rate_and_throughput(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        """The best R, and R·P_c there."""

    def throughput(self, cooperators: int, alice_power: float, rate: float | None) -> float:
        """R·P_c at this rate, or at the best one. It grows with P_a and falls with K."""

    def mean_cooperators(self, cooperators: int) -> float:
        """How many users are on, in the mean."""


class PaperModel:
    def __init__(self, link: Link) -> None:
        self.link = link

    def k_min(self, alice_power: float) -> int:
        return paper.k_min(alice_power, self.link)

    def largest_power(self, cooperators: int) -> float:
        return min(self.link.max_power, paper.largest_power(cooperators, self.link))

    def threshold(self, cooperators: int, alice_power: float) -> float:
        return paper.best_threshold(cooperators, self.link)

    def rate_and_throughput(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        arguments = cooperators, alice_power, self.link
        return paper.best_rate(*arguments), paper.max_throughput(*arguments)

    def throughput(self, cooperators: int, alice_power: float, rate: float | None) -> float:
        if rate is None:
            return paper.max_throughput(cooperators, alice_power, self.link)
        return rate * float(paper.connection(rate, cooperators, alice_power, self.link))

    def mean_cooperators(self, cooperators: int) -> float:
        return cooperators


class ExactModel:
    """The paper's scheme with no approximation. Subclasses change the laws and keep the rest."""

    _power_tolerance = 1e-12  # Relative, in the search for the largest hidden power.

    def __init__(self, link: Link) -> None:
        self.link = link
        self._disturbances: dict[int, Law] = {}
        self._largest_powers: dict[int, float] = {}

    def at_willie(self, cooperators: int, alice_power: float) -> willie.Hypotheses:
        """The laws of the power at Willie."""
        link = self.link
        cover, alice = link.max_power * link.gain_willie, alice_power * link.alice_gain_willie
        return willie.received_power(cooperators, cover, alice, link.noise_willie)

    def interference(self, cooperators: int) -> Law:
        """The law of the cooperators' power at Bob."""
        link = self.link
        return bob.weakest_sum(cooperators, link.users).affine(link.max_power * link.gain_bob)

    def tau(self, cooperators: int) -> Law | None:
        if cooperators == 0:
            return None
        return bob.weakest_tau(cooperators, self.link.users).affine(self.link.gain_bob)

    def count_generating(self, cooperators: int, z: Complexes) -> Complexes | None:
        """E[z^count] where the number of cooperators varies about K; None where it is K."""
        return None

    def count_probabilities(self, cooperators: int) -> Reals | None:
        """P(count = 0, 1, …), likewise."""
        step = 1e-7
        if (near_one := self.count_generating(cooperators, np.exp([1j * step]))) is None:
            return None
        # Counts past `size` would wrap round, so it goes far beyond the mean.
        mean = np.angle(near_one[0]) / step
        size = min(
            self.link.users + 1,
            int(mean + 40 * np.sqrt(mean) + 30 * mean / max(cooperators, 1)) + 40,
        )
        while True:
            circle = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
            values = self.count_generating(cooperators, circle)
            assert values is not None
            counts = np.fft.irfft(values, size)
            if size > self.link.users or counts[-size // 8 :].sum() < 1e-9:
                return np.asarray(np.maximum(counts, 0))
            size = min(self.link.users + 1, 2 * size)

    def mean_cooperators(self, cooperators: int) -> float:
        counts = self.count_probabilities(cooperators)
        return cooperators if counts is None else float(counts @ np.arange(counts.size))

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        """For an endless slot: Willie's best single threshold, and the ζ of his best test."""
        link = self.link
        cover = link.max_power * link.gain_willie
        ratio = alice_power * link.alice_gain_willie / cover
        level, advantage = willie.best_advantage(cooperators, ratio)
        return level * cover + link.noise_willie, 1 - advantage

    def dep_error(self, cooperators: int, alice_power: float) -> float:
        """A bound on the numerical error of `best_detection`'s ζ; 0 for a closed form."""
        return 0.0

    def at_bob(self, cooperators: int, alice_power: float) -> bob.Reception:
        """The law of Bob's SINR, which gives the connection probability and the best rate."""
        link = self.link
        if (disturbance := self._disturbances.get(cooperators)) is None:
            disturbance = self.interference(cooperators).affine(1.0, link.noise_bob)
            self._disturbances[cooperators] = disturbance
        return bob.Reception(alice_power * link.alice_gain_bob, disturbance, link.alice_fading)

    def hides(self, cooperators: int, alice_power: float) -> bool:
        return self._sure_dep(cooperators, alice_power) >= 1 - self.link.epsilon

    def _sure_dep(self, cooperators: int, alice_power: float) -> float:
        dep = self.best_detection(cooperators, alice_power)[1]
        return dep - self.dep_error(cooperators, alice_power)

    def k_min(self, alice_power: float) -> int:
        """The fewest cooperators that hide this power; above M when all the users can't."""
        guess = self._guess_k_min(alice_power)
        if guess > 10**8:  # Far past any M, where Theorem 4 is as good as float64 allows.
            return guess
        return least_integer(lambda k: self.hides(k, alice_power), guess)

    def _guess_k_min(self, alice_power: float) -> int:
        enough = [k for k, power in self._largest_powers.items() if k and power >= alice_power]
        return min(enough) if enough else max(1, paper.k_min(alice_power, self.link))

    def largest_power(self, cooperators: int) -> float:
        """The largest P_a, up to P_max, that K cooperators hide."""
        if cooperators not in self._largest_powers:
            self._largest_powers[cooperators] = self._search_power(cooperators)
        return self._largest_powers[cooperators]

    def _no_power(self, cooperators: int) -> InfeasibleError:
        return InfeasibleError(
            f"no power of Alice's is covert at epsilon = {self.link.epsilon:g} with "
            f"{cooperators} cooperators; raise their number or --epsilon"
        )

    def _search_power(self, cooperators: int) -> float:
        cap = self.link.max_power
        if self.hides(cooperators, cap):
            return cap

        def slack(log_power: float) -> float:
            return self._sure_dep(cooperators, math.exp(log_power)) - (1 - self.link.epsilon)

        low = math.log(min(cap, paper.largest_power(cooperators, self.link))) - 0.7
        while slack(low) < 0:
            if low <= _LOG_LEAST_POWER:
                raise self._no_power(cooperators)
            low = max(low - 2, _LOG_LEAST_POWER)
        power = math.exp(optimize.brentq(slack, low, math.log(cap), xtol=self._power_tolerance))
        shave = max(1e-10, self._power_tolerance)
        while not self.hides(cooperators, power := power * (1 - shave)):
            shave *= 10
        return power

    def threshold(self, cooperators: int, alice_power: float) -> float:
        return self.best_detection(cooperators, alice_power)[0]

    def rate_and_throughput(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        """The best R, and R·P_c there."""
        reception = self.at_bob(cooperators, alice_power)
        if reception.fading:
            rule = reception.best_rule()
            return rule.mean_rate(), reception.achieved(rule)[1]
        rate = reception.best_rate()
        return rate, reception.achieved(rate)[1]

    def throughput(self, cooperators: int, alice_power: float, rate: float | None) -> float:
        if rate is None:
            return self.rate_and_throughput(cooperators, alice_power)[1]
        return self.at_bob(cooperators, alice_power).achieved(rate)[1]
