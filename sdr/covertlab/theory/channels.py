"""Channels outside the paper's assumptions: a line of sight, and a Willie close to Bob."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from covertlab.arrays import Complexes, Reals
from covertlab.theory import bob, laws, paper, ranked
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.transforms import Transform, TransformModel, exponentials, log1p

# Panels of log(gain / the K-th gain), for a Rayleigh gain below the K-th.
_DEPTHS = -np.append(0, np.geomspace(0.02, 25, 40))
_RANKS = -32.0, 3.2  # The logarithms of the least and the largest Rayleigh gain that count.
_NODES, _WEIGHTS = laws.gauss_legendre(8)


class NearWillieModel(TransformModel):
    """Willie's gains correlate with Bob's by ρ, so the users who are faint at Bob are faint at him.

    Given its gain at Bob each is Rician at Willie, and the sum is again one of exponentials, with
    means 1 − ρ² + ρ²·Δ_j.
    """

    def __init__(self, link: Link, correlation: float) -> None:
        super().__init__(link)
        self._shared = correlation**2

    def cover(self, cooperators: int) -> Transform:
        link = self.link
        means = 1 - self._shared + self._shared * paper.order_means(cooperators, link.users)
        return exponentials(means * link.max_power * link.gain_willie)


class AlikeFadingModel(TransformModel):
    """Every link fades by one law other than Rayleigh's, which `_gains` and `_sum` give."""

    def cover(self, cooperators: int) -> Transform:
        return self._sum(cooperators, self.link.max_power * self.link.gain_willie)

    def alice(self, alice_power: float) -> Transform:
        return self._sum(1, alice_power * self.link.alice_gain_willie)

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)
        if cooperators == 1:
            return self._kth(1).affine(self.link.max_power * self.link.gain_bob)
        law = ranked.over_scores(lambda scores, fine: self._given(cooperators, scores, fine))
        return law.affine(self.link.max_power * self.link.gain_bob)

    def tau(self, cooperators: int) -> Law | None:
        return self._kth(cooperators).affine(self.link.gain_bob) if cooperators else None

    def _kth(self, cooperators: int) -> Law:
        rayleigh = bob.weakest_tau(cooperators, self.link.users)
        points = rayleigh.grid(100)
        return laws.tabulated(self._gains(points), rayleigh.cdf(points))

    def _given(self, cooperators: int, scores: Reals, fineness: int) -> list[ranked.Given]:
        """The sum of the K weakest gains, given the K-th: the others are independent below it."""
        others, users = cooperators - 1, self.link.users
        kth = bob.tau_at(scores, cooperators, users)[:, None]
        widths = np.diff(_DEPTHS)[:, None]
        rayleigh = kth * np.exp(_DEPTHS[:-1, None] + widths * _NODES).ravel()
        weights = rayleigh * np.exp(-rayleigh) * (widths * _WEIGHTS).ravel()
        weights /= weights.sum(1, keepdims=True)
        gains, top = self._gains(rayleigh), self._gains(kth[:, 0])
        mean = (weights * gains).sum(1)
        centred = gains - mean[:, None]
        means, deviation = others * mean + top, np.sqrt((weights * centred**2).sum(1))

        def transform(omega: Reals) -> Complexes:
            one = np.einsum(
                "sg,stg->st", weights, np.exp(-1j * omega[..., None] * centred[:, None])
            )
            return np.asarray(one**others * np.exp(-1j * omega * means[:, None]))

        spread = deviation * np.sqrt(others)
        low = np.maximum(top, means - 6 * spread - 6 * deviation)
        high = np.minimum(cooperators * top, means + 6 * spread + 6 * deviation)
        return ranked.by_series(transform, means, low, high, fineness)

    def _gains(self, exponential: Reals) -> Reals:
        """The gains of the same rank as these Rayleigh ones."""
        raise NotImplementedError

    def _sum(self, count: int, mean: float) -> Transform:
        """The sum of so many gains, each of this mean."""
        raise NotImplementedError


class RicianModel(AlikeFadingModel):
    """Every link has a line of sight."""

    def __init__(self, link: Link, k_factor: float) -> None:
        super().__init__(link)
        self._k_factor = k_factor

    def _gains(self, exponential: Reals) -> Reals:
        logs = np.log(exponential.clip(*np.exp(_RANKS)))
        return np.asarray(np.exp(_log_gain_by_rank(self._k_factor)(logs)))

    def _sum(self, count: int, mean: float) -> Transform:
        scattered = mean / (1 + self._k_factor)
        direct = mean - scattered

        def at(omega: Complexes) -> Complexes:
            spread = 1 + 1j * omega * scattered
            return np.asarray(np.exp(-count * (1j * omega * direct / spread + log1p(spread - 1))))

        deviation = np.sqrt(count * scattered * (scattered + 2 * direct))
        return Transform.around(at, count * mean, deviation, 1.5 * scattered)


@cache
def _log_gain_by_rank(k_factor: float) -> Callable[[Reals], Reals]:
    from scipy.interpolate import CubicSpline  # Slow to import, and the paper's case needs none.

    logs = np.linspace(*_RANKS, 1200)
    gains = special.chndtrix(-np.expm1(-np.exp(logs)), 2, 2 * k_factor) / (2 * (1 + k_factor))
    spline: Callable[[Reals], Reals] = CubicSpline(logs, np.log(gains))
    return spline
