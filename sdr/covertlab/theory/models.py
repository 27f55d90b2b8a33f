"""The two ways to size a link: exactly, or by the paper's closed forms."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

from scipy import optimize

from covertlab.theory import bob, paper, willie
from covertlab.theory.laws import Law
from covertlab.theory.link import Link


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


class ExactModel:
    """The paper's scheme with no approximation. Subclasses change the laws and keep the rest."""

    def __init__(self, link: Link) -> None:
        self.link = link

    def at_willie(self, cooperators: int, alice_power: float) -> willie.Hypotheses:
        """The laws of the power at Willie."""
        link = self.link
        cover, alice = link.max_power * link.gain_willie, alice_power * link.alice_gain_willie
        return willie.received_power(cooperators, cover, alice, link.noise_willie)

    def interference(self, cooperators: int) -> Law:
        """The law of the cooperators' power at Bob."""
        link = self.link
        return _weakest_sum(cooperators, link.users).affine(link.max_power * link.gain_bob)

    def tau(self, cooperators: int) -> Law | None:
        if cooperators == 0:
            return None
        return bob.weakest_tau(cooperators, self.link.users).affine(self.link.gain_bob)

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        """Willie's best threshold for an endless slot, and ζ there."""
        link = self.link
        cover = link.max_power * link.gain_willie
        ratio = alice_power * link.alice_gain_willie / cover
        level, advantage = willie.best_advantage(cooperators, ratio)
        return level * cover + link.noise_willie, 1 - advantage

    def at_bob(self, cooperators: int, alice_power: float) -> bob.Reception:
        link = self.link
        disturbance = self.interference(cooperators).affine(1.0, link.noise_bob)
        return bob.Reception(alice_power * link.alice_gain_bob, disturbance, link.alice_fading)

    def hides(self, cooperators: int, alice_power: float) -> bool:
        return self.best_detection(cooperators, alice_power)[1] >= 1 - self.link.epsilon

    def k_min(self, alice_power: float) -> int:
        guess = max(1, paper.k_min(alice_power, self.link))
        if guess > 10**8:  # Far past any M, where Theorem 4 is as good as float64 allows.
            return guess
        return least_integer(lambda k: self.hides(k, alice_power), guess)

    def largest_power(self, cooperators: int) -> float:
        cap = self.link.max_power
        if self.hides(cooperators, cap):
            return cap

        def slack(log_power: float) -> float:
            dep = self.best_detection(cooperators, math.exp(log_power))[1]
            return dep - (1 - self.link.epsilon)

        low = math.log(min(cap, paper.largest_power(cooperators, self.link))) - 0.7
        while slack(low) < 0:
            low -= 1
        power = math.exp(optimize.brentq(slack, low, math.log(cap), xtol=1e-12))
        shave = 1e-10
        while not self.hides(cooperators, power := power * (1 - shave)):
            shave *= 10
        return power

    def threshold(self, cooperators: int, alice_power: float) -> float:
        return self.best_detection(cooperators, alice_power)[0]

    def rate_and_throughput(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        rate, _, throughput = self.at_bob(cooperators, alice_power).at_best_rate()
        return rate, throughput


_weakest_sum = lru_cache(maxsize=64)(bob.weakest_sum)


def least_integer(holds: Callable[[int], bool], guess: int) -> int:
    """The least positive integer for which a monotone condition holds, searched from a guess."""
    low, high, step = guess - 1, guess, 1
    while not holds(high):
        low, high, step = high, high + step, step * 2
    while low > 0 and holds(low):
        low, high, step = max(0, low - step), low, step * 2
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
