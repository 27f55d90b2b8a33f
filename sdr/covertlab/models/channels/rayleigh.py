"""Rayleigh fading, the paper's. It may persist between slots, or be alike at Bob and Willie."""

from covertlab.arrays import Array
from covertlab.models.channels.base import ChannelLaw, Generators, Picker
from covertlab.models.covers.base import Cover
from covertlab.models.setting import Setting
from covertlab.theory.channels import NearWillieModel
from covertlab.theory.models import ExactModel


class Rayleigh(ChannelLaw):
    designed_as_rayleigh = True
    allows_unequal_gains = True
    is_rayleigh = True
    can_tie = False
    draws_any_slot = True

    def configure(self, setting: Setting) -> None:
        channel = setting.scenario.channel
        persistence = channel.slot_correlation
        self.memory_slots = 1 / (1 - persistence**2) if persistence else 0
        self.is_plain = self.is_rayleigh and not (persistence or channel.willie_correlation)

    def theory(self, setting: Setting, cover: Cover) -> ExactModel | None:
        correlation = setting.scenario.channel.willie_correlation
        # A close Willie matters where the cooperators are chosen by their gains at Bob.
        if not (correlation and cover.looks_at_gains):
            return cover.theory(setting)
        if cover.is_weakest and not setting.unequal:
            return NearWillieModel(setting.link, correlation)
        return None

    def source(
        self, setting: Setting, cover: Cover, seed: int, transmitters: int, rngs: Generators
    ) -> "GaussianGains":
        return GaussianGains(setting, seed, transmitters, self._phase_seed(setting, cover, seed))

    def _phase_seed(self, setting: Setting, cover: Cover, seed: int) -> int:
        return seed


class GaussianGains:
    """Gains from the counter-based generator, so that only those that are needed are drawn."""

    def __init__(self, setting: Setting, seed: int, transmitters: int, phase_seed: int) -> None:
        from covertlab.dsp.fading import Fading, FadingLaw

        scenario = setting.scenario
        channel, antennas = scenario.channel, scenario.willie.antennas
        law = FadingLaw(channel.rician_k, channel.slot_correlation, channel.willie_correlation)
        self.of_users = Fading(seed, transmitters, antennas, law, 0, phase_seed)
        self._of_alice = Fading(seed, 1, antennas, law, 1, phase_seed)
        self._threads = scenario.run.threads

    def alice(self, first: int, count: int) -> Array:
        return self._of_alice.draw(first, count)[:, :, 0].T.copy()

    def users(self, first: int, count: int) -> tuple[Array, Picker]:
        return self.of_users.draw_for_choice(first, count, self._threads)
