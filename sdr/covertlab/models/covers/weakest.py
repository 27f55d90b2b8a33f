"""The paper's cover: the K users who are weakest at Bob, at full power."""

import numpy as np

from covertlab.arrays import Array
from covertlab.models.covers.base import OnOffCover, View, kth_limit, lots, powers_of
from covertlab.models.setting import Setting
from covertlab.theory.models import ExactModel
from covertlab.theory.unequal import UnequalModel


class Weakest(OnOffCover):
    is_weakest = True

    def compare(self, view: View) -> tuple[Array, Array]:
        bobs = powers_of(view.gains)
        own = bobs if view.own_gains is view.gains else powers_of(view.own_gains)
        tau = view.tau_margin * kth_limit(bobs, view.cooperators)
        return _without_ties(own, tau, view) if view.can_tie else own, tau

    def theory(self, setting: Setting) -> ExactModel:
        if setting.unequal:
            return UnequalModel(setting.link, *setting.mean_gains)
        return ExactModel(setting.link)


def _without_ties(powers: Array, tau: Array, view: View) -> Array:
    """The powers, with those who tie at tau and lose the lot put above it, so that K are on."""
    k = view.cooperators
    crowded = np.flatnonzero((powers <= tau[:, None]).sum(1) > k)
    if not crowded.size:
        return powers
    own, limit = powers[crowded], tau[crowded, None]
    ranks = np.where(own == limit, lots(view)[crowded], np.where(own < limit, -1, np.inf))
    losers = np.argpartition(ranks, k, axis=1)[:, k:]
    powers = powers.copy()
    powers[crowded[:, None], losers] = np.inf
    return powers
