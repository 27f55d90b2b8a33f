"""Willie with a detector other than the energy detector."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.control.controller import Controller
from covertlab.judging.willie import Willie, observe, told


class WardenDetector(Block):
    """Inputs: each of Willie's antennas. Outputs, one item a slot: the first antenna's energy
    (float), the decision (byte), and the score that was compared with the threshold (float).
    """

    def __init__(self, controller: Controller) -> None:
        scenario = controller.scenario
        super().__init__(
            "warden",
            [np.complex64] * scenario.willie.antennas,
            [np.float32, np.uint8, np.float32],
            in_items=controller.samples,
            out_items=1,
            batch_slots=controller.batch_slots,
        )
        self._controller, self._willie = controller, Willie(controller.segments[0])

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        controller, willie = self._controller, self._willie
        known = told(controller.plans(self.slot, slots), controller.scenario.willie.knows)
        seen = observe(inputs, willie.needs, known)
        measured = willie.measure(seen, controller.thresholds(self.slot, slots))
        for port, name in zip(outputs, ("energy", "decision", "score"), strict=True):
            port[:, 0] = measured.get(name, measured["energy"])
        return slots
