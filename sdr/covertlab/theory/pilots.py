"""Channel estimation from noisy pilots, which makes the number of cooperators vary.

Bob's tau is a margin times the K-th smallest of his estimates. Given that estimate, the K − 1 users
below it, the one at it and the M − K above it each switch on independently, by their own estimates.
That gives the law of their number, and so Willie's side, and the law of their gains at Bob.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from covertlab.arrays import Complexes, Ints, Reals
from covertlab.errors import InfeasibleError
from covertlab.theory import bob, laws, ranked
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.transforms import Transform, TransformModel, in_pieces

MAX_MARGIN = 100.0
_BLURS = np.linspace(-5, 5, 21)
_NODES, _WEIGHTS = laws.gauss_legendre(8)
_PAIR = laws.gauss_legendre(2)


@dataclass(frozen=True)
class Estimation:
    """The error variances of the estimates, over the users' mean gain, and Bob's margin on tau."""

    user_error: float
    bob_error: float
    margin: float = 1.0


@dataclass(frozen=True)
class _Switching:
    """Quadrature weights over Bob's K-th estimate; the sizes of the groups below, at and above it;
    and [nodes, 3], the probability that a user of each group switches on.
    """

    weights: Reals
    sizes: Ints
    on: Reals
    error: float = 0.0

    def generating(self, z: Complexes) -> Complexes:
        """E[z^count]."""

        def at(z: Complexes) -> Complexes:
            each = 1 - self.on + self.on * z[:, None, None]
            return np.asarray((each**self.sizes).prod(2) @ self.weights)

        return in_pieces(at)(z)


class PilotModel(TransformModel):
    def __init__(self, link: Link, estimation: Estimation) -> None:
        super().__init__(link)
        self.estimation = estimation
        self._switching = lru_cache(maxsize=16)(self._converged_switching)
        self._counts = lru_cache(maxsize=16)(super().count_probabilities)

    def guard_margin(self, cooperators: int) -> float:
        """The margin that keeps the K-th user on, whom any error would switch off half of the time.

        It is four deviations of the error, or half of the mean gap to the next user if less.
        """
        error = self.estimation.user_error + self.estimation.bob_error
        deviation = np.sqrt(2 * error * self.link.users / cooperators)
        return 1 + min(4 * float(deviation), 0.5 / cooperators)

    def least_margin(self, cooperators: int, alice_power: float) -> float:
        """The least margin, from the guard up, with which the design is covert."""

        def slack(log_margin: float) -> float:
            model = PilotModel(self.link, replace(self.estimation, margin=np.exp(log_margin)))
            dep = model.best_detection(cooperators, alice_power)[1]
            return (
                dep
                - (1 - self.link.epsilon)
                - max(1e-7, 2 * model.dep_error(cooperators, alice_power))
            )

        guard = self.guard_margin(cooperators)
        if slack(np.log(guard)) >= 0:
            return guard
        if slack(np.log(MAX_MARGIN)) < 0:
            raise InfeasibleError(
                f"no pilots.margin up to {MAX_MARGIN:g} makes this design covert; raise "
                "pilots.power, lower alice_power, or set pilots.margin to a number"
            )
        return float(
            np.exp(optimize.brentq(slack, np.log(guard), np.log(MAX_MARGIN), xtol=1e-6) + 2e-6)
        )

    def tau(self, cooperators: int) -> Law | None:
        ideal, estimation = super().tau(cooperators), self.estimation
        return ideal and ideal.affine(estimation.margin * (1 + estimation.bob_error))

    def count_generating(self, cooperators: int, z: Complexes) -> Complexes | None:
        if cooperators == 0:
            return None
        return self._switching(cooperators).generating(z)

    def count_probabilities(self, cooperators: int) -> Reals | None:
        return self._counts(cooperators)

    def cover(self, cooperators: int) -> Transform:
        probabilities = self.count_probabilities(cooperators)
        assert probabilities is not None
        first, *_, last = np.flatnonzero(probabilities > 1e-13).repeat(2)
        counts, weights = np.arange(first, last + 1), probabilities[first : last + 1]
        weights = weights / weights.sum()
        power, mean = self.link.max_power * self.link.gain_willie, float(weights @ counts)
        variance = float(weights @ (counts - mean) ** 2)

        def at(omega: Complexes) -> Complexes:
            z = 1 / (1 + 1j * omega * power)
            return np.asarray(z**first * np.polyval(weights[::-1], z))

        spread, scale = np.sqrt(mean + variance) * power, (1.5 + variance / mean) * power
        cover = Transform.around(at, mean * power, spread, scale, weights[0] if first == 0 else 0)
        return replace(cover, error=self._switching(cooperators).error)

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)

        def given(scores: Reals, fineness: int) -> list[ranked.Given]:
            estimates = bob.tau_at(scores, cooperators, self.link.users)
            return [
                ranked.by_lattice(self._groups(cooperators, kth, fineness), fineness)
                for kth in estimates
            ]

        return ranked.over_scores(given).affine(self.link.max_power * self.link.gain_bob)

    def _groups(self, cooperators: int, kth: float, fineness: int) -> list[ranked.Group]:
        """The true gains of the users who switch on, given Bob's K-th estimate over its mean.

        Given a user's true amplitude, its own estimate and Bob's are independent and Rician.
        """
        estimation, spread = self.estimation, 1 + self.estimation.bob_error
        level = np.sqrt(kth * spread)
        limit = np.sqrt(estimation.margin) * level
        own, bobs = np.sqrt([estimation.user_error, estimation.bob_error])
        centre, blur = level / spread, bobs / np.sqrt(spread)  # Of the K-th user's amplitude.
        top = min(limit + 5 * own, 6.0)
        cuts = [top * np.linspace(0, 1, 97), centre + blur * _BLURS]
        cuts += [
            limit + own * _BLURS,
            level + bobs * _BLURS,
            min(level, top) * np.linspace(0, 1, 9),
        ]
        panels = np.unique(np.concatenate(cuts).clip(0, top))
        edges = laws.subdivided(panels, 2 * fineness)
        widths = np.diff(edges)[:, None]
        h = edges[:-1, None] + widths * _PAIR[0]
        on = 2 * h * widths * _PAIR[1] * _rice_cdf(limit, h, own)
        # Some releases of SciPy round to just above 1, which would make a mass negative.
        under = np.minimum(_rice_cdf(level, h, bobs), 1.0)
        near = np.exp(-(((h - centre) / blur) ** 2)) * special.i0e(2 * h * centre / blur**2)
        masses = [
            on * np.exp(-h * h) * under / -np.expm1(-kth),
            on * near / blur**2,
            on * np.exp(kth - h * h) * (1 - under),
        ]
        sizes = cooperators - 1, 1, self.link.users - cooperators
        return [
            ranked.Group(
                size, edges**2, m.sum(1), (m * h * h).sum(1) / np.maximum(m.sum(1), 1e-300)
            )
            for size, m in zip(sizes, masses, strict=True)
        ]

    def _converged_switching(self, cooperators: int) -> "_Switching":
        """With a wide margin the count follows Bob's estimate closely, and needs more nodes."""
        rough = self._switching_at(cooperators, 49)
        mean = float(rough.weights @ rough.on @ rough.sizes)
        # A coarse rule leaves ripples in the count's law, as wide as its nodes are apart.
        circle = np.exp(1j * np.geomspace(min(0.1 / mean, 0.1), np.pi, 100))
        for nodes in (97, 193, 385, 769, 1537):
            fine = self._switching_at(cooperators, nodes)
            error = float(np.abs(fine.generating(circle) - rough.generating(circle)).max())
            if error < max(self._tolerance / 10, 2e-9):
                return replace(rough, error=error)
            rough = fine
        return replace(rough, error=laws.checked(error, "the law of the number of cooperators"))

    def _switching_at(self, cooperators: int, nodes: int) -> "_Switching":
        users, estimation = self.link.users, self.estimation
        scores = np.linspace(-6, 6, nodes)
        weights = np.exp(-(scores**2) / 2)
        beneath = special.betaincinv(cooperators, users - cooperators + 1, special.ndtr(scores))
        beneath = np.minimum(beneath, 1 - 1e-15)
        spread = 1 + estimation.bob_error
        kth = np.sqrt(-spread * np.log1p(-beneath))[:, None]  # Amplitudes from here on.
        limit = np.sqrt(estimation.margin) * kth
        # Given Bob's estimate r, a user's own is Rician about r / spread.
        blur = np.sqrt(estimation.user_error + estimation.bob_error / spread)

        steps = spread * (limit + blur * np.array([-6, -3, -1.5, 0, 1.5, 3, 6]))
        edges = np.sort(np.hstack([kth * np.linspace(0, 1, 5), np.clip(steps, 0, kth)]), axis=1)
        widths = np.diff(edges)[..., None]
        r = edges[:, :-1, None] + widths * _NODES
        density = 2 * r / spread * np.exp(-r * r / spread) * widths * _WEIGHTS
        on_below = (density * _rice_cdf(limit[..., None], r / spread, blur)).sum((1, 2))
        on_at_all = -np.expm1(-(limit[:, 0] ** 2) / (1 + estimation.user_error))
        on = [
            on_below / beneath,
            _rice_cdf(limit, kth / spread, blur)[:, 0],
            (on_at_all - on_below) / (1 - beneath),
        ]
        sizes = np.array([cooperators - 1, 1, users - cooperators])
        return _Switching(weights / weights.sum(), sizes, np.clip(np.stack(on, 1), 0, 1))


def _rice_cdf(limit: Reals | float, centre: Reals, blur: float) -> Reals:
    """P(|centre + CN(0, blur²)| ≤ limit). Far from the origin the amplitude is normal."""
    x, c = np.broadcast_arrays(limit / blur, centre / blur)
    result = special.ndtr(np.sqrt(2) * (x - np.sqrt(c * c + 0.5)))
    near = (x < 40) & (c < 50)
    result[near] = special.chndtr(2 * x[near] ** 2, 2, 2 * c[near] ** 2)
    return np.asarray(result)
