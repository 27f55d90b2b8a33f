"""One tau for all slots, so that K is the mean of a number that varies (Zheng et al.)."""

import numpy as np

from covertlab.arrays import Array
from covertlab.models.covers.base import OnOffCover, View, powers_of
from covertlab.models.setting import Setting
from covertlab.theory.baselines import FixedTauModel
from covertlab.theory.models import ExactModel


class FixedTau(OnOffCover):
    def compare(self, view: View) -> tuple[Array, Array]:
        return powers_of(view.own_gains), np.full(len(view.gains), view.fixed_tau)

    def most_on(self, k: int, users: int) -> int:
        return users

    def theory(self, setting: Setting) -> FixedTauModel:
        return FixedTauModel(setting.link, *setting.mean_gains, setting.scenario.cover.tau)

    def held_tau(self, setting: Setting, k: int) -> float:
        return self.theory(setting).tau_for(k)

    def count_for(self, setting: Setting) -> int | None:
        tau = setting.scenario.cover.tau
        return None if tau is None else max(1, round(self.theory(setting).mean_on(tau)))

    def counting_theory(self, setting: Setting) -> ExactModel | None:
        given = setting.scenario.cover.tau is not None
        return FixedTauModel(setting.link, *setting.mean_gains) if given else None
