"""The quasi-static fading emulator."""

from collections.abc import Sequence

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import PlannedBlock, Port
from covertlab.control.controller import Controller
from covertlab.control.plan import Plan
from covertlab.dsp.mixing import fade_lanes


class Channel(PlannedBlock):
    """The outputs and the noise that the emulator and the fused block share.

    Outputs: what Bob receives; the reference, which is Alice's share of that; what each of
    Willie's antennas receives.
    """

    def __init__(self, name: str, controller: Controller, inputs: Sequence[Port]) -> None:
        link, antennas = controller.scenario.link, controller.scenario.willie.antennas
        super().__init__(name, controller, inputs, [np.complex64] * (2 + antennas))
        self.set_noise(link.noise_bob, link.noise_willie)

    def set_noise(self, bob: float, willie: float) -> None:
        """The noise power to add; less than the scenario's where a later stage adds the rest."""
        self._noise = np.sqrt([bob] + [willie] * self.controller.scenario.willie.antennas)


class Emulator(Channel):
    """Inputs: Alice's samples, and the users' lanes. Each crosses its own gain to each receiver."""

    def __init__(self, controller: Controller) -> None:
        super().__init__(
            "fading emulator", controller, [np.complex64, (np.complex64, controller.lanes)]
        )

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        bob, reference, *willie = outputs
        links, received = plan.links, (bob, *willie)
        lanes = inputs[1].reshape(*bob.shape, self.controller.lanes)
        seed, alice = self.controller.seed, (inputs[0], links.alice, reference)
        fade_lanes(
            seed, plan.first, links.offsets, lanes, links.gains, self._noise, alice, received
        )
