"""The users and the emulator fused into one block, for speed."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.emulator import Channel
from covertlab.control.controller import Controller
from covertlab.simulating.observation import fused_mixer, receive
from covertlab.simulating.plan import Plan


class CoveredChannel(Channel):
    """Input: Alice's samples. Outputs: the emulator's.

    On the waveform engine it gives the samples of `Users` into `Emulator`, without the K streams
    between them ever leaving the cache. On the equivalent engine it draws their sum directly.
    """

    def __init__(self, controller: Controller) -> None:
        super().__init__("users and fading", controller, [np.complex64])
        self._equivalent = controller.scenario.run.engine == "equivalent"

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        seed, shares = self.controller.seed, 2 if self._equivalent else 8
        mixer = fused_mixer(plan, seed, self._equivalent)
        self.show_meter(plan, inputs[0])
        receive(plan, seed, mixer, self._noise, inputs[0], outputs, shares)
        self.controller.overheard.hear(self, outputs[2:])
