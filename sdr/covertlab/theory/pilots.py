"""Channel estimation from noisy pilots, which makes the number of cooperators vary.

Bob's tau is a margin times the K-th smallest of his estimates. Given that estimate, the K − 1 users
below it, the one at it and the M − K above it each switch on independently, by their own estimates.
That gives the law of their number, and so Willie's side, by quadrature. Bob's side is drawn, with a
fixed seed.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from covertlab.arrays import Array
from covertlab.errors import InfeasibleError
from covertlab.theory import bob, laws
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import REPLICAS, ExactModel
from covertlab.theory.transforms import Transform, TransformModel

MAX_MARGIN = 100.0
_DRAWN_GAINS = 3_000_000
_NODES, _WEIGHTS = laws.gauss_legendre(8)


@dataclass(frozen=True)
class Estimation:
    """The error variances of the estimates, over the users' mean gain, and Bob's margin on tau."""

    user_error: float
    bob_error: float
    margin: float = 1.0


class PilotModel(TransformModel):
    def __init__(self, link: Link, estimation: Estimation, replica: int = 0) -> None:
        super().__init__(link)
        self.estimation, self._replica = estimation, replica

    def _replicate(self, replica: int) -> ExactModel:
        return PilotModel(self.link, self.estimation, replica)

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
            return (
                model.best_detection(cooperators, alice_power)[1] - (1 - self.link.epsilon) - 1e-7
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

    def count_generating(self, cooperators: int, z: Array) -> Array | None:
        if cooperators == 0:
            return None
        weights, sizes, on = self._switching(cooperators)
        return np.asarray(((1 - on + on * z[:, None, None]) ** sizes).prod(2) @ weights)

    def cover(self, cooperators: int) -> Transform:
        probabilities = self.count_probabilities(cooperators)
        assert probabilities is not None
        first, *_, last = np.flatnonzero(probabilities > 1e-13).repeat(2)
        counts, weights = np.arange(first, last + 1), probabilities[first : last + 1]
        weights = weights / weights.sum()
        power, mean = self.link.max_power * self.link.gain_willie, float(weights @ counts)
        variance = float(weights @ (counts - mean) ** 2)

        def at(omega: Array) -> Array:
            z = 1 / (1 + 1j * omega * power)
            return np.asarray(z**first * np.polyval(weights[::-1], z))

        spread, scale = np.sqrt(mean + variance) * power, (1.5 + variance / mean) * power
        return Transform.around(at, mean * power, spread, scale, weights[0] if first == 0 else 0)

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)
        link, estimation = self.link, self.estimation
        # Users whose gains are further up than any error reaches play no part.
        limit = bob.weakest_tau(cooperators, link.users).landmarks[-3] * (1 + estimation.bob_error)
        error = max(estimation.user_error, estimation.bob_error)
        reach = (np.sqrt(limit * max(1, estimation.margin)) + 3.5 * np.sqrt(error)) ** 2
        near = -link.users * np.expm1(-reach)
        near = min(link.users, int(near + 3 * np.sqrt(near)) + 1)
        values = _DRAWN_GAINS // (REPLICAS if self._replica else 1)
        gains = bob.draw_weakest(near, link.users, values, self._replica)
        draws = np.random.default_rng([1, self._replica])

        def estimates(variance: float) -> Array:
            along, across = draws.standard_normal((2, *gains.shape), np.float32) * np.sqrt(
                variance / 2
            )
            return np.asarray((np.sqrt(gains) + along) ** 2 + across**2)

        ranked = np.partition(estimates(estimation.bob_error), cooperators - 1, axis=1)
        on = estimates(estimation.user_error) <= estimation.margin * ranked[:, [cooperators - 1]]
        return laws.empirical((gains * on).sum(1)).affine(link.max_power * link.gain_bob)

    def _switching(self, cooperators: int) -> tuple[Array, Array, Array]:
        """Quadrature weights over Bob's K-th estimate; the sizes of the groups below, at and above
        it; and [nodes, 3], the probability that a user of each group switches on."""
        users, estimation = self.link.users, self.estimation
        scores = np.linspace(-6, 6, 49)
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
        return weights / weights.sum(), sizes, np.clip(np.stack(on, 1), 0, 1)


def _rice_cdf(limit: Array, centre: Array, blur: float) -> Array:
    """P(|centre + CN(0, blur²)| ≤ limit). Far from the origin the amplitude is normal."""
    x, c = np.broadcast_arrays(limit / blur, centre / blur)
    result = special.ndtr(np.sqrt(2) * (x - np.sqrt(c * c + 0.5)))
    near = (x < 40) & (c < 50)
    result[near] = special.chndtr(2 * x[near] ** 2, 2, 2 * c[near] ** 2)
    return np.asarray(result)
