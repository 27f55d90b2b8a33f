"""Rivals to Proposition 1's on-off power, written as any user would write a cover."""

from typing import NamedTuple

import numpy as np

from covertlab.arrays import Array
from covertlab.models.covers.base import Cover
from covertlab.models.wardens.base import Observation, Warden


class PowerRule(Cover):
    """The K users who are weakest at Bob send, at the powers that `levels` gives them."""

    _last: tuple[Array, Array] | None = None

    def levels(self, weakest: Array, lots: Array) -> Array | float:
        """Powers [slots, K], from the K + 1 least |h|² in order and K numbers uniform in 0 to 1."""
        raise NotImplementedError

    def profile(self, gains: Array, k: int) -> Array:
        strengths, rows = gains.real**2 + gains.imag**2, np.arange(len(gains))[:, None]
        k = min(k, gains.shape[1] - 1)
        users = np.argpartition(strengths, k, axis=1)[:, : k + 1]
        users = users[rows, strengths[rows, users].argsort(axis=1)]
        # `tau` has no generator. A phase is as good: uniform, and independent of every |h|.
        lots = np.angle(gains[rows, users[:, :k]]) / (2 * np.pi) % 1
        powers: Array = np.zeros_like(strengths)
        powers[rows, users[:, :k]] = self.levels(strengths[rows, users], lots)
        return powers

    def powers(self, gains: Array, k: int, rng: np.random.Generator | None = None) -> Array:
        if self._last is None or self._last[0] is not gains:
            self._last = gains, self.profile(gains, k)
        return self._last[1]

    def tau(self, gains: Array, k: int) -> Array:
        """What a Willie who knows the powers needs: his likeliest cover, ΣP − ΣP³/ΣP².

        That is exact for equal powers, and the first two terms otherwise.
        """
        powers = self.powers(gains, k)
        squares = powers * powers
        return np.asarray(powers.sum(1) - (squares * powers).sum(1) / (squares.sum(1) + 1e-30))


class OnOff(PowerRule):
    def levels(self, weakest: Array, lots: Array) -> float:
        return 1.0


class HalfPower(PowerRule):
    def levels(self, weakest: Array, lots: Array) -> float:
        return 0.5


class Tapered(PowerRule):
    def levels(self, weakest: Array, lots: Array) -> Array:
        return 1 - np.arange(lots.shape[1]) / lots.shape[1]


class WaterFilling(PowerRule):
    def levels(self, weakest: Array, lots: Array) -> Array:
        return np.asarray(np.minimum(1, 2 * (1 - weakest[:, :-1] / weakest[:, -1:])))


class RandomLevels(PowerRule):
    def levels(self, weakest: Array, lots: Array) -> Array:
        return lots


class SharedLevel(PowerRule):
    def levels(self, weakest: Array, lots: Array) -> Array:
        return lots[:, :1]


class FixedTau(PowerRule):
    def profile(self, gains: Array, k: int) -> Array:
        tau = -np.log1p(-min(k / gains.shape[1], 1 - 1e-9))
        return np.asarray(gains.real**2 + gains.imag**2 <= tau, np.float32)


class ToldThePowers(Warden):
    """Moves his threshold with each slot's transmit powers. P_max and the mean gains are 1."""

    def score(self, seen: Observation) -> Array:
        return np.asarray(seen.energy - seen.known["tau"])


class Rule(NamedTuple):
    cover: type[PowerRule]
    label: str
    varies: bool  # Whether the set of powers differs from slot to slot


RULES = {
    "on_off": Rule(OnOff, "On-off at P_max (the paper)", False),
    "half_power": Rule(HalfPower, "On-off at P_max/2", False),
    "tapered": Rule(Tapered, "Falling with the rank", False),
    "water_filling": Rule(WaterFilling, "Water-filling", True),
    "random_levels": Rule(RandomLevels, "A random level each", True),
    "shared_level": Rule(SharedLevel, "One random level for all", True),
    "fixed_tau": Rule(FixedTau, "On-off with a fixed tau", True),
}


def rule_keys(rule: str, told: bool) -> dict[str, str]:
    """The scenario keys of a rule, against a Willie who is told each slot's powers or is not."""
    keys = {"cover.scheme": f"{__name__}:{RULES[rule].cover.__name__}", "link.model": "measured"}
    warden = {"willie.detector": f"{__name__}:{ToldThePowers.__name__}", "willie.knows": "tau"}
    return keys | warden if told else keys
