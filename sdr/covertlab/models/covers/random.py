"""K users by lot, at full power."""

from covertlab.arrays import Array
from covertlab.models.covers.base import OnOffCover, View, kth_limit, lots
from covertlab.models.setting import Setting
from covertlab.theory.baselines import RandomModel
from covertlab.theory.models import ExactModel
from covertlab.theory.unequal import UnequalModel


class RandomUsers(OnOffCover):
    looks_at_gains = False
    broadcasts_limit = False

    def compare(self, view: View) -> tuple[Array, Array]:
        drawn = lots(view)
        return drawn, kth_limit(drawn, view.cooperators)

    def theory(self, setting: Setting) -> ExactModel:
        if setting.unequal:
            return UnequalModel(setting.link, *setting.mean_gains, by_lot=True)
        return RandomModel(setting.link)
