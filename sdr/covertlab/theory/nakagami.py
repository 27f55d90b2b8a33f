"""Nakagami fading, where each |h|² is Gamma(m, 1/m), under the paper's cover."""

import numpy as np
from scipy import special

from covertlab.arrays import Complexes, Reals
from covertlab.theory.channels import AlikeFadingModel
from covertlab.theory.link import Link
from covertlab.theory.transforms import Transform, log1p


class NakagamiModel(AlikeFadingModel):
    def __init__(self, link: Link, m: float) -> None:
        super().__init__(link)
        self._m = m

    def _gains(self, exponential: Reals) -> Reals:
        below = -np.expm1(-exponential.clip(1e-14, 25))
        return np.asarray(special.gammaincinv(self._m, below) / self._m)

    def _sum(self, count: int, mean: float) -> Transform:
        shape, scale = count * self._m, mean / self._m

        def at(omega: Complexes) -> Complexes:
            return np.asarray(np.exp(-shape * log1p(1j * omega * scale)))

        return Transform.around(at, count * mean, np.sqrt(shape) * scale, 1.5 * scale)
