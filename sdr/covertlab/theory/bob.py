"""Bob's exact connection probability, and the rate that makes the most of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from covertlab.arrays import Array
from covertlab.theory import laws, paper
from covertlab.theory.laws import Law

# |h_ab|² over its mean, log-spaced, where the trapezoid rule converges geometrically.
_FADES = np.exp(np.arange(-16.0, 3.6, 0.25))
_FADE_WEIGHTS = _FADES * np.exp(-_FADES) / (_FADES @ np.exp(-_FADES))


def weakest_sum(cooperators: int, users: int) -> Law:
    """S_h, the sum of the K weakest of M standard exponential gains."""
    return laws.exponential_sum(paper.order_means(cooperators, users))


def weakest_tau(cooperators: int, users: int) -> Law:
    """tau, the K-th smallest of M standard exponential gains."""
    shapes = cooperators, users - cooperators + 1
    return Law(
        lambda x: special.betainc(*shapes, -np.expm1(-np.maximum(x, 0))),
        -np.log(special.betaincinv(*shapes[::-1], laws.LEVELS[::-1])),
    )


@dataclass(frozen=True)
class Reception:
    """Alice's mean power at Bob, against the law of interference plus noise there.

    When her link fades she knows each slot's gain and picks that slot's rate from it.
    """

    signal: float
    disturbance: Law
    fading: bool = False

    def connection(self, rate: ArrayLike, samples: int | None = None) -> Array:
        """P_c at a fixed rate. With N samples, for the SINR that Bob measures from them."""
        with np.errstate(divide="ignore"):
            bearable = np.minimum(self.signal / np.expm1(np.log(2) * np.asarray(rate)), 1e300)
        law = self._measured(samples)
        if not self.fading:
            return law.cdf(bearable)
        # E[exp(−D / bearable)] over the disturbance D, which is the narrower of the two.
        edges = law.grid(8)
        mass = np.diff(law.cdf(edges), prepend=0.0)
        middles = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
        return np.asarray(np.exp(-middles / bearable[..., None]) @ mass)

    def rates(self, fades: ArrayLike) -> Array:
        """The rate R that maximises R·P_c, for each |h_ab|² over its mean."""
        fades = np.maximum(fades, 1e-300)
        bearable = np.interp(np.log(fades), np.log(self._fades[0]), self._bearable)
        return np.asarray(np.log1p(self.signal * fades / bearable) / np.log(2))

    def at_best_rate(self, samples: int | None = None) -> tuple[float, float, float]:
        """The mean rate, connection probability and throughput under `rates`."""
        fades, weights = self._fades
        rates, connection = self.rates(fades), self._measured(samples).cdf(self._bearable)
        return (
            float(weights @ rates),
            float(weights @ connection),
            float(weights @ (rates * connection)),
        )

    @property
    def _fades(self) -> tuple[Array, Array]:
        return (_FADES, _FADE_WEIGHTS) if self.fading else (np.ones(1), np.ones(1))

    def _measured(self, samples: int | None) -> Law:
        return (
            self.disturbance if samples is None else laws.averaged_ratio(self.disturbance, samples)
        )

    @cached_property
    def _bearable(self) -> Array:
        """For each fade, the disturbance that the best rate just survives."""
        signals = self.signal * self._fades[0][:, None]
        rows = np.arange(signals.size)
        grid = np.tile(self.disturbance.grid(4), (signals.size, 1))
        for _ in range(4):
            at = (np.log1p(signals / grid) * self.disturbance.cdf(grid)).argmax(1)
            best = grid[rows, at]
            low = grid[rows, np.maximum(at - 1, 0)]
            high = grid[rows, np.minimum(at + 1, grid.shape[1] - 1)]
            grid = np.linspace(low, high, 33, axis=1)
        # With no cover the law is a step, and rounding must not land before it.
        return np.asarray(best * (1 + 1e-12))
