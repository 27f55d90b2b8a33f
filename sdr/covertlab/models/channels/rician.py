"""A line of sight on every link that fades."""

from covertlab.models.channels.rayleigh import Rayleigh
from covertlab.models.covers.base import Cover
from covertlab.models.setting import Setting
from covertlab.theory.channels import RicianModel
from covertlab.theory.models import ExactModel


class Rician(Rayleigh):
    allows_unequal_gains = False
    is_rayleigh = False

    def theory(self, setting: Setting, cover: Cover) -> ExactModel | None:
        channel = setting.scenario.channel
        if channel.alice_fading or channel.willie_correlation:
            return None
        papers = cover.is_weakest or cover.fixed_count == 0
        return RicianModel(setting.link, channel.rician_k) if papers else None

    def _phase_seed(self, setting: Setting, cover: Cover, seed: int) -> int:
        """The lines of sight keep their phases for a whole run. Where those bear on the results,
        they must be the scenario's, or each seed would be another experiment."""
        scenario = setting.scenario
        matter = scenario.channel.willie_correlation or scenario.willie.antennas > 1
        return scenario.channel.geometry if matter or not cover.on_off else seed
