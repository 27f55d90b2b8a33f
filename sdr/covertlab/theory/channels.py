"""Channels outside the paper's assumptions: a line of sight, and a Willie close to Bob."""

from functools import cache

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.theory import bob, laws, paper
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import REPLICAS, ExactModel
from covertlab.theory.transforms import Transform, TransformModel, exponentials

_DRAWN_GAINS = 4_000_000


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


class RicianModel(TransformModel):
    """Every link has a line of sight. Willie's side is exact; Bob's is drawn, with a fixed seed."""

    def __init__(self, link: Link, k_factor: float, replica: int = 0) -> None:
        super().__init__(link)
        self._k_factor, self._replica = k_factor, replica

    def _replicate(self, replica: int) -> ExactModel:
        return RicianModel(self.link, self._k_factor, replica)

    def cover(self, cooperators: int) -> Transform:
        return self._sum(cooperators, self.link.max_power * self.link.gain_willie)

    def alice(self, alice_power: float) -> Transform:
        return self._sum(1, alice_power * self.link.alice_gain_willie)

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)
        link, values = self.link, _DRAWN_GAINS // (REPLICAS if self._replica else 1)
        ordered = bob.draw_weakest(cooperators, link.users, values, self._replica)
        return laws.empirical(self._gains(ordered).sum(1)).affine(link.max_power * link.gain_bob)

    def tau(self, cooperators: int) -> Law | None:
        if cooperators == 0:
            return None
        rayleigh = bob.weakest_tau(cooperators, self.link.users)
        points = rayleigh.grid(40)
        return laws.tabulated(self._gains(points), rayleigh.cdf(points)).affine(self.link.gain_bob)

    def _gains(self, exponential: Array) -> Array:
        """The Rician gains of the same rank as these Rayleigh ones."""
        return np.asarray(np.interp(np.log(exponential), *_rank_table(self._k_factor)))

    def _sum(self, count: int, mean: float) -> Transform:
        scattered = mean / (1 + self._k_factor)
        direct = mean - scattered

        def at(omega: Array) -> Array:
            spread = 1 + 1j * omega * scattered
            return np.asarray(np.exp(-count * (1j * omega * direct / spread + np.log(spread))))

        deviation = np.sqrt(count * scattered * (scattered + 2 * direct))
        return Transform.around(at, count * mean, deviation, 1.5 * scattered)


@cache
def _rank_table(k_factor: float) -> tuple[Array, Array]:
    logs = np.linspace(-26, 3.2, 6000)
    gains = special.chndtrix(-np.expm1(-np.exp(logs)), 2, 2 * k_factor) / (2 * (1 + k_factor))
    return logs, gains
