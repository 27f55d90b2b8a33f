"""The quasi-static fading emulator."""

from collections.abc import Sequence

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import PlannedBlock, Port
from covertlab.control.controller import Controller
from covertlab.dsp.mixing import Alice, Outputs, fade_lanes
from covertlab.simulating.observation import receive
from covertlab.simulating.plan import Plan


class Channel(PlannedBlock):
    """The outputs and the noise that the emulator and the fused block share.

    Outputs: what Bob receives; the reference, which is Alice's share of that; what each of
    Willie's antennas receives; and in a paired run, what each would receive without Alice.
    """

    def __init__(self, name: str, controller: Controller, inputs: Sequence[Port]) -> None:
        link, ports = controller.scenario.link, 2 + controller.scenario.willie_streams
        super().__init__(name, controller, inputs, [np.complex64] * ports)
        if controller.scenario.fdma.enabled:
            self.set_noise(0, 0)  # The wideband stream has the noise.
        else:
            self.set_noise(link.noise_bob, link.noise_willie)
        if controller.alice_power is not None:
            controller.alice_power.block = self
            controller.overheard.block = controller.overheard.block or self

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
        links, seed = plan.links, self.controller.seed
        lanes = inputs[1].reshape(*inputs[0].shape, self.controller.lanes)
        # The lanes carry each user's amplitude already.
        gains = links.gains if links.amplitudes is None else links.gains / links.amplitudes[:, None]

        def fade(slots: slice, noise: Array, alice: Alice, received: Outputs) -> None:
            first, offsets = plan.first + slots.start, links.offsets[slots.start : slots.stop + 1]
            fade_lanes(seed, first, offsets, lanes[slots], gains, noise, alice, received)

        self.show_meter(plan, inputs[0])
        receive(plan, seed, fade, self._noise, inputs[0], outputs)
        self.controller.overheard.hear(self, outputs[2:])
