"""Other ways to choose the cover: users at random, and a tau that is fixed for all slots."""

import numpy as np
from scipy import optimize

from covertlab.arrays import Array, Complexes, Reals
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel
from covertlab.theory.transforms import (
    BOB_TOLERANCE,
    Transform,
    TransformModel,
    grouped,
    in_pieces,
    log1p,
)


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
        self, link: Link, at_bob: Reals, at_willie: Reals, tau: float | None = None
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
        return float(
            optimize.brentq(lambda t: self.mean_on(t) - wanted, 0, most, xtol=1e-30, maxiter=500)
        )

    def mean_cooperators(self, cooperators: int) -> float:
        return self.mean_on(self.tau_for(cooperators))

    def tau(self, cooperators: int) -> Law | None:
        return None

    def count_generating(self, cooperators: int, z: Complexes) -> Complexes | None:
        on = self._on(self.tau_for(cooperators))
        return in_pieces(lambda z: _product(on * (z[:, None] - 1), self._copies))(z)

    def cover(self, cooperators: int) -> Transform:
        on, means = self._on(self.tau_for(cooperators)), self._at_willie * self.link.max_power

        def at(omega: Complexes) -> Complexes:
            turns = 1j * np.outer(omega, means)
            return _product(-on * turns / (1 + turns), self._copies)

        mean, variance = self._copies * on @ means, self._copies * (on * (2 - on)) @ means**2
        nobody = np.exp(-self.tau_for(cooperators) * self._copies * (1 / self._at_bob).sum())
        return Transform.around(at, mean, np.sqrt(variance), 1.5 * means.max(), float(nobody))

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)
        tau = self.tau_for(cooperators)
        logs, counts = grouped(np.log(self._at_bob), 0.05)
        gains, counts = np.exp(logs), counts * self._copies
        on = -np.expm1(-tau / gains)

        def at(omega: Complexes) -> Complexes:
            turns = 1j * omega[:, None]
            when_on = on * np.exp(-tau * turns) - np.expm1(-tau * turns)
            return _product(when_on / (1 + turns * gains) - on, counts)

        # A cooperator's gain is at most tau, and at most an ordinary one in law.
        largest = np.minimum(tau, 2 * gains)
        mean = counts @ (gains * on - tau * (1 - on))
        spread, nobody = np.sqrt(counts @ (on * largest**2)), np.exp(-tau * (counts @ (1 / gains)))
        summed = Transform.around(in_pieces(at), mean, spread, largest.max(), nobody)
        return summed.law(BOB_TOLERANCE).affine(self.link.max_power)

    def _on(self, tau: float) -> Reals:
        return np.asarray(-np.expm1(-tau / self._at_bob))


def _product(changes: Array, counts: Reals | int) -> Complexes:
    """Π (1 + change)^count over the users, for each row."""
    if np.all(counts == 1):
        return np.asarray((1 + changes).prod(1))
    logs = log1p(changes)
    return np.asarray(np.exp((logs.real * counts).sum(1) + 1j * (logs.imag * counts).sum(1)))
