"""The users and the emulator fused into one block, for speed."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.emulator import Channel
from covertlab.control.controller import Controller
from covertlab.control.plan import Plan
from covertlab.dsp.mixing import mix_equivalent, mix_waveforms
from covertlab.dsp.parallel import in_parallel


class CoveredChannel(Channel):
    """Input: Alice's samples. Outputs: the emulator's.

    On the waveform engine it gives the samples of `Users` into `Emulator`, without the K streams
    between them ever leaving the cache. On the equivalent engine it draws their sum directly.
    """

    def __init__(self, controller: Controller) -> None:
        super().__init__("users and fading", controller, [np.complex64])
        equivalent = controller.scenario.run.engine == "equivalent"
        self._mix = mix_equivalent if equivalent else mix_waveforms
        self._shares = 2 if equivalent else 8

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        bob, reference, *willie = outputs
        links, seed = plan.links, self.controller.seed
        gains = links.gains * np.float32(np.sqrt(plan.segment.scenario.link.max_power))

        def mix(start: int, stop: int) -> None:
            received = tuple(port[start:stop] for port in (bob, *willie))
            offsets = links.offsets[start : stop + 1]
            alice = inputs[0][start:stop], links.alice[start:stop], reference[start:stop]
            first = plan.first + start
            self._mix(seed, first, offsets, links.users, gains, self._noise, alice, received)

        in_parallel(mix, plan.count, self.controller.scenario.run.threads, self._shares)
