"""The paper's cover: the K users who are weakest at Bob, at full power."""

from covertlab.arrays import Array
from covertlab.models.covers.base import OnOffCover, View, kth_limit
from covertlab.models.setting import Setting
from covertlab.theory.models import ExactModel
from covertlab.theory.unequal import UnequalModel


class Weakest(OnOffCover):
    is_weakest = True

    def compare(self, view: View) -> tuple[Array, Array]:
        own, bobs = view.known_powers()
        return own, view.tau_margin * kth_limit(bobs, view.cooperators)

    def theory(self, setting: Setting) -> ExactModel:
        if setting.unequal:
            return UnequalModel(setting.link, *setting.mean_gains)
        return ExactModel(setting.link)
