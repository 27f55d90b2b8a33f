"""One jammer at full power, with the users' mean gains."""

import numpy as np

from covertlab.arrays import Array
from covertlab.models.covers.base import OnOffCover, View
from covertlab.models.setting import Setting
from covertlab.theory import laws
from covertlab.theory.baselines import RandomModel


class Jammer(OnOffCover):
    fixed_count = 1
    is_lone_jammer = True
    looks_at_gains = False
    broadcasts_limit = False

    def compare(self, view: View) -> tuple[Array, Array]:
        return np.zeros(view.gains.shape, np.float32), np.ones(len(view.gains))  # Always on

    def theory(self, setting: Setting) -> RandomModel:
        return RandomModel(setting.link)

    def total_power(self) -> laws.Law:
        return laws.constant(1.0)
