"""Willie with a detector other than the energy detector."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.control.controller import Controller
from covertlab.control.wardens import Warden
from covertlab.dsp.energy import mean_energy


class WardenDetector(Block):
    """Inputs: each of Willie's antennas. Outputs, one item a slot: the first antenna's energy
    (float), the decision (byte), and the score that was compared with the threshold (float).
    """

    def __init__(self, controller: Controller) -> None:
        scenario = controller.scenario
        super().__init__(
            f"{scenario.willie.detector} detector",
            [np.complex64] * scenario.willie.antennas,
            [np.float32, np.uint8, np.float32],
            in_items=controller.samples,
            out_items=1,
            batch_slots=controller.batch_slots,
        )
        self._warden = Warden(scenario, controller.segments[0].design.cooperators)
        self._thresholds = controller.thresholds

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        energy, decision, score = (port[:, 0] for port in outputs)
        mean_energy(inputs[0], energy)
        score[:] = self._warden.score_samples(inputs, energy)
        decision[:] = score.astype(float) > self._thresholds(self.slot, slots)
        return slots
