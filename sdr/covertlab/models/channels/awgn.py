"""No fading: each link keeps its mean gain, and only the noise is random."""

import numpy as np

from covertlab.arrays import Array
from covertlab.models.channels.base import ChannelLaw
from covertlab.models.covers.base import Cover
from covertlab.models.setting import Setting
from covertlab.theory.models import ExactModel
from covertlab.theory.steady import SteadyModel


class NoFading(ChannelLaw):
    allows_noise_uncertainty = True

    def gains(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        return np.ones(shape, np.complex64)

    def theory(self, setting: Setting, cover: Cover) -> ExactModel | None:
        if (sent := cover.total_power()) is None:
            return None
        uncertainty = setting.scenario.channel.noise_uncertainty
        return SteadyModel(setting.link, sent, uncertainty, setting.samples)
