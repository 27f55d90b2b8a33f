"""Users at unequal distances.

Given the order in which the users rank at Bob, both the cover and the interference are sums of
independent exponentials. Their transforms are averaged over orders drawn with a fixed seed, so the
result is numerical, and `replicas` gives its error.
"""

from functools import cached_property

import numpy as np

from covertlab.arrays import Array
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import REPLICAS, ExactModel
from covertlab.theory.transforms import Transform, TransformModel

_ORDERS = 8192
# The most factors in one average. Long sums and high frequencies make do with fewer orders.
_FACTORS = 1 << 23


class UnequalModel(TransformModel):
    """Mean gains for each user. With `by_lot`, the cooperators are chosen at random."""

    def __init__(
        self, link: Link, at_bob: Array, at_willie: Array, by_lot: bool = False, replica: int = 0
    ) -> None:
        super().__init__(link)
        self._at_bob, self._at_willie = np.broadcast_arrays(at_bob, at_willie)
        self._by_lot, self._replica = by_lot, replica
        self._share = REPLICAS if replica else 1

    def _replicate(self, replica: int) -> ExactModel:
        return UnequalModel(self.link, self._at_bob, self._at_willie, self._by_lot, replica)

    def cover(self, cooperators: int) -> Transform:
        return self._averaged(self._at_willie[self._orders[:, :cooperators]] * self.link.max_power)

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)
        if self._by_lot:
            means = self._at_bob[self._orders[:, :cooperators]]
        else:
            means = self._gaps(cooperators) * np.arange(cooperators, 0, -1)
        return self._averaged(means * self.link.max_power).law()

    def tau(self, cooperators: int) -> Law | None:
        if self._by_lot or cooperators == 0:
            return None
        return self._averaged(self._gaps(cooperators)).law()

    @cached_property
    def _orders(self) -> Array:
        """[orders, users]: the users from the weakest at Bob up."""
        shape = _ORDERS // self._share, self._at_bob.size
        gains = np.random.default_rng(self._replica).standard_exponential(shape, np.float32)
        if not self._by_lot:
            gains *= self._at_bob.astype(np.float32)
        return np.concatenate([part.argsort(1).astype(np.int16) for part in np.split(gains, 16)])

    def _gaps(self, cooperators: int) -> Array:
        """The mean gap up to each next gain: one over the summed rates of the users still left."""
        rates = 1 / self._at_bob
        taken = rates[self._orders[:, :cooperators]]
        left = rates.sum() - (taken.cumsum(1) - taken)
        return np.asarray(1 / np.maximum(left, taken))

    def _averaged(self, means: Array) -> Transform:
        """The mixture, over the rows of `means`, of the sum of exponentials with those means."""

        def at(omega: Array) -> Array:
            rows = means[: max(4, _FACTORS // (self._share * omega.size * means.shape[1]))]
            product, factor = np.ones((2, len(rows), omega.size), complex)
            result = np.ones_like(product)
            for index, column in enumerate(rows.T, 1):
                np.multiply(column[:, None], omega, out=factor.imag)
                product *= factor
                # Division is slow, and a longer product could overflow.
                if index % 16 == 0 or index == rows.shape[1]:
                    result /= product
                    product[:] = 1
            return np.asarray(result.mean(0))

        sums, spreads = means.sum(1), np.sqrt((means**2).sum(1))
        low, high = (sums - 7 * spreads).min(), (sums + 6 * spreads + 14 * means.max(1)).max()
        return Transform(at, max(0.0, low), high)
