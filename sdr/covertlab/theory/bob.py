"""Bob's exact connection probability, and the rate that makes the most of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from covertlab.arrays import Reals
from covertlab.theory import laws, paper
from covertlab.theory.laws import Law

# |h_ab|² over its mean, log-spaced, where the trapezoid rule converges geometrically.
FADES = np.exp(np.arange(-16.0, 3.6, 0.25))
_FINE_FADES = np.exp(np.arange(-12.0, 3.0, 1 / 512))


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


def tau_at(scores: Reals, cooperators: int, users: int) -> Reals:
    """The quantiles of that law at these normal scores, each taken from its nearer tail."""
    shapes = cooperators, users - cooperators + 1
    tails = special.ndtr(-np.abs(scores))
    lower = -np.log1p(-special.betaincinv(*shapes, tails))
    return np.where(scores < 0, lower, -np.log(special.betaincinv(*shapes[::-1], tails)))


@dataclass(frozen=True)
class RateRule:
    """How Alice picks a slot's rate from her fade, which is |h_ab|² over its mean."""

    sinr_per_fade: Reals  # The SINR that she counts on, over the fade, at each of FADES.

    @classmethod
    def proportional(cls, rate: float) -> "RateRule":
        """Theorem 6's rule, from its rate at the mean gain: 2^R − 1 grows with |h_ab|²."""
        return cls(np.full(FADES.size, np.expm1(np.log(2) * rate)))

    def rates(self, fades: Reals) -> Reals:
        slope = np.interp(np.log(np.maximum(fades, 1e-30)), np.log(FADES), self.sinr_per_fade)
        return np.asarray(np.log1p(slope * fades) / np.log(2))

    def mean_rate(self) -> float:
        fades, weights, _ = self.quadrature()
        return float(weights @ self.rates(fades))

    def quadrature(self) -> tuple[Reals, Reals, Reals]:
        """Fades, their probabilities, and `sinr_per_fade` there, for a mean over the slots."""
        fades, slopes = FADES, self.sinr_per_fade
        # Against a law with several humps the best rule jumps, and a coarse sum would miss where.
        if np.abs(np.diff(np.log(slopes), 2)).max() > 0.01:
            fades, slopes = _FINE_FADES, np.interp(np.log(_FINE_FADES), np.log(FADES), slopes)
        return fades, fades * np.exp(-fades) / (fades @ np.exp(-fades)), slopes


@dataclass(frozen=True)
class Reception:
    """Alice's power at Bob, or its mean if it fades, against the law of interference plus noise.

    Where `samples` is given, the results are for the SINR that Bob measures from N samples.
    """

    signal: float
    disturbance: Law
    fading: bool = False

    def connection(self, rate: ArrayLike, samples: int | None = None) -> Reals:
        """P_c at a fixed rate."""
        with np.errstate(divide="ignore"):
            bearable = np.minimum(self.signal / np.expm1(np.log(2) * np.asarray(rate)), 1e300)
        law = self._measured(samples)
        if not self.fading:
            return law.cdf(bearable)
        # E[exp(−D / bearable)] over the disturbance D, which is the narrower of the two.
        for steps in (16, 64, 256):
            edges = law.grid(steps)
            cdf = law.cdf(edges)
            fine, rough = (_mean_survival(edges[::n], cdf[::n], bearable) for n in (1, 2))
            if (error := float(np.abs(fine - rough).max(initial=0)) / 3) < 1e-4:
                break
        laws.checked(error, "the mean over Alice's fading")
        return fine

    def achieved(self, rate: RateRule | float, samples: int | None = None) -> tuple[float, float]:
        """The connection probability and the throughput, at a fixed rate or under a rule."""
        if not isinstance(rate, RateRule):
            connection = float(self.connection(rate, samples))
            return connection, rate * connection
        fades, weights, slopes = rate.quadrature()
        bearable, inverse = np.unique(self.signal / slopes, return_inverse=True)
        weighted = weights * self._measured(samples).cdf(bearable)[inverse]
        return float(weighted.sum()), float(weighted @ rate.rates(fades))

    def best_rate(self) -> float:
        """The R that maximises R·P_c when Alice's gain is its mean."""
        return float(np.log1p(self.signal / self._bearable(np.ones(1))[0]) / np.log(2))

    def best_rule(self) -> RateRule:
        """The same for every fade."""
        return RateRule(self.signal / self._bearable(FADES))

    def _measured(self, samples: int | None) -> Law:
        law = self.disturbance
        return law if samples is None else laws.averaged_ratio(law, samples)

    def _bearable(self, fades: Reals) -> Reals:
        """For each fade, the disturbance that the best rate just survives."""
        signals, rows = self.signal * fades[:, None], np.arange(fades.size)
        grid = np.tile(self.disturbance.grid(4), (fades.size, 1))
        for _ in range(4):
            at = (np.log1p(signals / grid) * self.disturbance.cdf(grid)).argmax(1)
            best = grid[rows, at]
            low = grid[rows, np.maximum(at - 1, 0)]
            high = grid[rows, np.minimum(at + 1, grid.shape[1] - 1)]
            grid = np.linspace(low, high, 33, axis=1)
        # With no cover the law is a step, and rounding must not land before it.
        return np.asarray(best * (1 + 1e-12))


def _mean_survival(edges: Reals, cdf: Reals, bearable: Reals) -> Reals:
    """E[exp(−D / bearable)] by the midpoint rule, from the CDF of D at `edges`."""
    middles = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
    return np.asarray(np.exp(-middles / bearable[..., None]) @ np.diff(cdf, prepend=0.0))
