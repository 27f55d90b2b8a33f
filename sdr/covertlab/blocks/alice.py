"""Alice's Gaussian transmitter."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import PlannedBlock
from covertlab.control.controller import Controller
from covertlab.simulating.observation import alice_samples
from covertlab.simulating.plan import Plan


class Alice(PlannedBlock):
    """Output: CN(0, P_a) samples in her active slots, and zeros in the others.

    With `own_signal` it has an input of unit power, which it gates and scales in their place.
    """

    def __init__(self, controller: Controller, own_signal: bool = False) -> None:
        super().__init__("Alice", controller, [np.complex64] * own_signal, [np.complex64])
        if (meter := controller.alice_power) is not None:
            meter.own_signal |= bool(own_signal)
            meter.block = meter.block or self

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        if inputs:
            np.multiply(
                inputs[0], plan.alice_amplitudes.astype(np.float32)[:, None], out=outputs[0]
            )
        else:
            alice_samples(plan, outputs[0])
        self.show_meter(plan, outputs[0])
