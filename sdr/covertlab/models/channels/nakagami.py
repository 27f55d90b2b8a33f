"""Nakagami fading: |h|² is Gamma(m, 1/m). m = 1 is Rayleigh, and a larger m fades less."""

import numpy as np

from covertlab.arrays import Array
from covertlab.models.channels.base import ChannelLaw, with_random_phases
from covertlab.models.covers.base import Cover
from covertlab.models.setting import Setting
from covertlab.theory.models import ExactModel
from covertlab.theory.nakagami import NakagamiModel


class Nakagami(ChannelLaw):
    designed_as_rayleigh = True
    can_tie = False

    def configure(self, setting: Setting) -> None:
        self._m = setting.scenario.channel.nakagami_m or 1.0

    def gains(self, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        powers = rng.standard_gamma(self._m, shape, np.float32) / np.float32(self._m)
        return with_random_phases(np.sqrt(powers), rng)

    def theory(self, setting: Setting, cover: Cover) -> ExactModel | None:
        papers = cover.is_weakest or cover.fixed_count == 0
        fits = papers and not setting.link.alice_fading
        return NakagamiModel(setting.link, self._m) if fits else None
