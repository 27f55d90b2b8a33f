"""What a model is told about the experiment that it is part of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covertlab.arrays import Array
from covertlab.scenario.model import Scenario
from covertlab.theory.link import Link


@dataclass(frozen=True)
class Setting:
    scenario: Scenario

    @cached_property
    def link(self) -> Link:
        """The powers and mean gains, with the users' gains averaged where they differ."""
        link, channel = self.scenario.link, self.scenario.channel
        return Link(
            users=link.users,
            epsilon=link.epsilon,
            max_power=link.max_power,
            noise_bob=link.noise_bob,
            noise_willie=link.noise_willie,
            gain_bob=float(np.mean(channel.gain_bob)),
            gain_willie=float(np.mean(channel.gain_willie)),
            alice_gain_bob=channel.alice_gain_bob,
            alice_gain_willie=channel.alice_gain_willie,
            alice_fading=channel.alice_fading,
        )

    @property
    def samples(self) -> int:
        """N, the samples in a slot."""
        return self.scenario.run.samples

    @property
    def mean_gains(self) -> tuple[Array, Array]:
        """Towards Bob and towards Willie: one gain for all the users, or one for each."""
        channel = self.scenario.channel
        return np.array(channel.gain_bob), np.array(channel.gain_willie)

    @property
    def unequal(self) -> bool:
        return self.scenario.channel.unequal
