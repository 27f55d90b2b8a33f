"""Alice's signal as it reaches each receiver, for nodes that hold no other part of the channel."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import PlannedBlock
from covertlab.control.controller import Controller
from covertlab.dsp.mixing import fill_alice
from covertlab.simulating.plan import Plan


def fade_alice(seed: int, plan: Plan, outputs: list[Array]) -> None:
    """Fill Bob's [plan.count, N], and Willie's if there is a second."""
    sent = np.empty_like(outputs[0])
    fill_alice(seed, plan.first, plan.alice_amplitudes, sent)
    for receiver, out in enumerate(outputs):
        np.multiply(sent, plan.links.alice[:, receiver, None], out=out)


class FadedAlice(PlannedBlock):
    """Outputs: her samples through her gain to Bob, and through her gain to Willie."""

    def __init__(self, controller: Controller) -> None:
        super().__init__("Alice and her fading", controller, [], [np.complex64] * 2)

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        fade_alice(self.controller.seed, plan, outputs)
