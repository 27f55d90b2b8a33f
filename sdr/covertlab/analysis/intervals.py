"""Confidence intervals, and the tests behind the verdicts."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

Z95 = float(special.ndtri(0.975))


class Share(NamedTuple):
    """`hits` of `trials`, as numbers or arrays. Correlated slots count as fractions."""

    hits: Any
    trials: Any

    @property
    def value(self) -> Any:
        return self.hits / self.trials

    def interval(self, z: float = Z95) -> tuple[Any, Any]:
        """Wilson's score interval."""
        centre = (self.hits + z * z / 2) / (self.trials + z * z)
        half = z * np.sqrt(self.hits * (1 - self.value) + z * z / 4) / (self.trials + z * z)
        return np.clip(centre - half, 0, self.value), np.clip(centre + half, self.value, 1)

    def p_value(self, expected: float) -> float:
        """The exact binomial test of a probability: twice the smaller tail."""
        # The theory itself is good to about 1e-6, so nothing is taken as impossible.
        low, high = max(0.0, expected - 1e-6), min(1.0, expected + 1e-6)
        misses = self.trials - self.hits
        at_least = special.betainc(self.hits, misses + 1, high) if self.hits > 0 else 1.0
        at_most = special.betainc(misses, self.hits + 1, 1 - low) if misses > 0 else 1.0
        return float(min(1.0, 2 * at_least, 2 * at_most))


def sum_interval(first: Share, second: Share, z: float = Z95) -> tuple[Any, Any]:
    """Newcombe's interval for the sum of two independent proportions, as the DEP is."""
    (low1, high1), (low2, high2) = first.interval(z), second.interval(z)
    total = first.value + second.value
    return (
        total - np.hypot(first.value - low1, second.value - low2),
        total + np.hypot(high1 - first.value, high2 - second.value),
    )


class Pairs(NamedTuple):
    """Slots that were scored with Alice and without, as numbers or arrays.

    Only the pairs whose two decisions differ bear on the DEP.
    """

    pairs: Any
    alice_only: Any  # An alarm with Alice, and none without
    silent_only: Any

    @classmethod
    def of(cls, count: Any, false_alarms: Any, misses: Any, alice_only: Any) -> "Pairs":
        return cls(count, alice_only, alice_only - (count - misses - false_alarms))

    @property
    def dep(self) -> Any:
        return 1 - (self.alice_only - self.silent_only) / self.pairs

    @property
    def variance(self) -> Any:
        """That of one pair."""
        return (self.alice_only + self.silent_only) / self.pairs - (1 - self.dep) ** 2

    def interval(self, z: float = Z95) -> tuple[Any, Any]:
        """Tango's score interval, which stays right when few pairs differ, or none."""
        n, gained, lost = self
        sides = np.array([1.0, -1.0]).reshape(2, *[1] * np.ndim(n))
        inside, outside = 1 - self.dep + 0 * sides, sides + 0 * n
        for _ in range(40):
            advantage = (inside + outside) / 2
            # The likeliest chance of a `silent_only` pair, given this advantage.
            b = (2 * n - gained + lost) * advantage - gained - lost
            root = np.sqrt(np.maximum(b * b + 8 * n * lost * advantage * (1 - advantage), 0))
            variance = (root - b) / 2 + n * advantage * (1 - advantage)
            fits = (gained - lost - n * advantage) ** 2 <= z * z * variance
            inside, outside = np.where(fits, advantage, inside), np.where(fits, outside, advantage)
        return 1 - inside[0], 1 - inside[1]


def mean_interval(
    total: float, squares: float, count: float, z: float = Z95
) -> tuple[float, float]:
    """The normal interval of a mean, from the sum and the sum of squares."""
    mean = total / count
    half = z * math.sqrt(max(0.0, squares / count - mean * mean) / max(count - 1, 1))
    return mean - half, mean + half


def critical_z(level: float) -> float:
    """The deviate that a two-sided test at this level allows."""
    return float(-special.ndtri(level / 2))
