"""One jammer whose power is uniform from 0 to P_max, anew in each slot (Sobers et al.)."""

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.models.covers.base import Cover
from covertlab.models.setting import Setting
from covertlab.theory import laws
from covertlab.theory.given_laws import CoverTheory


class UniformJammer(Cover):
    fixed_count = 1
    mean_power = 0.5
    is_lone_jammer = True
    looks_at_gains = False
    allows_unequal_gains = True

    def powers(self, gains: Array, k: int, rng: np.random.Generator) -> Array:
        return 1 - rng.random(gains.shape)

    def total_power(self) -> laws.Law:
        return laws.Law(lambda x: np.clip(x, 0, 1), np.linspace(0, 1, 9))

    def theory(self, setting: Setting) -> CoverTheory:
        """A uniform times an exponential is above x with probability E₂(x)."""
        link = setting.link
        faded = laws.Law(lambda x: 1 - special.expn(2, np.maximum(x, 0)), laws.gamma(1).landmarks)
        return CoverTheory(
            link,
            at_willie=lambda k: faded.affine(link.max_power * link.gain_willie),
            at_bob=lambda k: faded.affine(link.max_power * link.gain_bob),
        )
