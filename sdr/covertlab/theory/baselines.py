"""Other ways to choose the cover: users at random, and a tau that is fixed for all slots."""

import numpy as np
from scipy import optimize

from covertlab.arrays import Array
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel
from covertlab.theory.transforms import Transform, TransformModel


class RandomModel(ExactModel):
    """K users by lot: the same cover at Willie, but ordinary gains at Bob. One is a lone jammer."""

    def interference(self, cooperators: int) -> Law:
        return laws.gamma(cooperators).affine(self.link.max_power * self.link.gain_bob)

    def tau(self, cooperators: int) -> Law | None:
        return None


class FixedTauModel(TransformModel):
    """Each user is on with its own probability, so K is the mean of a number that varies.

    The mean gains are one for all the users or one for each. A given `tau` holds for every K.
    """

    def __init__(
        self, link: Link, at_bob: Array, at_willie: Array, tau: float | None = None
    ) -> None:
        super().__init__(link)
        self._at_bob, self._at_willie = np.broadcast_arrays(at_bob, at_willie)
        self._copies = link.users // self._at_bob.size
        self._tau = tau

    def mean_on(self, tau: float) -> float:
        return float(self._copies * self._on(tau).sum())

    def tau_for(self, cooperators: int) -> float:
        """The tau at which K users are on in the mean."""
        if self._tau is not None or cooperators == 0:
            return self._tau or 0.0
        wanted, most = min(cooperators, self.link.users * (1 - 1e-9)), 30 * self._at_bob.max()
        return float(optimize.brentq(lambda t: self.mean_on(t) - wanted, 0, most, xtol=1e-30))

    def tau(self, cooperators: int) -> Law | None:
        return None

    def count_generating(self, cooperators: int, z: Array) -> Array | None:
        on = self._on(self.tau_for(cooperators))
        return self._product(1 - on + on * z[:, None])

    def cover(self, cooperators: int) -> Transform:
        on, means = self._on(self.tau_for(cooperators)), self._at_willie * self.link.max_power

        def at(omega: Array) -> Array:
            return self._product(1 - on + on / (1 + 1j * np.outer(omega, means)))

        mean, variance = self._copies * on @ means, self._copies * (on * (2 - on)) @ means**2
        return Transform.around(at, mean, np.sqrt(variance), 1.5 * means.max(), self._nobody(on))

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)
        tau = self.tau_for(cooperators)
        on, gains = self._on(tau), self._at_bob

        def at(omega: Array) -> Array:
            rates = 1 / gains + 1j * omega[:, None]
            return self._product(1 - on - np.expm1(-tau * rates) / (gains * rates))

        # A cooperator's gain is at most tau, and at most an ordinary one in law.
        largest = np.minimum(tau, 2 * gains)
        mean = self._copies * (gains * on - tau * (1 - on)).sum()
        spread = np.sqrt(self._copies * on @ largest**2)
        summed = Transform.around(at, mean, spread, largest.max(), self._nobody(on))
        return summed.law().affine(self.link.max_power)

    def _on(self, tau: float) -> Array:
        return np.asarray(-np.expm1(-tau / self._at_bob))

    def _nobody(self, on: Array) -> float:
        return float(np.prod(1 - on) ** self._copies)

    def _product(self, factors: Array) -> Array:
        return np.asarray(factors.prod(1) ** self._copies)
