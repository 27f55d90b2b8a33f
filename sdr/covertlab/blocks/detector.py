"""Willie's energy detector."""

from collections.abc import Callable

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.dsp.energy import decide, mean_energy

Thresholds = Callable[[int, int], Array]


class EnergyDetector(Block):
    """Input: Willie's samples, and nothing else. Outputs, one item for each `samples` samples:
    the mean |z|² (float), and 1 where that is above the threshold (byte).

    `threshold` is a linear power, or a function from (first slot, count) to one for each slot.
    """

    def __init__(
        self, samples: int, threshold: float | Thresholds, batch_slots: int = 4096
    ) -> None:
        ports = [np.complex64], [np.float32, np.uint8]
        super().__init__("energy detector", *ports, in_items=samples, batch_slots=batch_slots)
        self.set_threshold(threshold)

    def set_threshold(self, threshold: float | Thresholds) -> None:
        self._threshold = threshold

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        energy, decision = outputs[0][:, 0], outputs[1][:, 0]
        mean_energy(inputs[0], energy)
        threshold = self._threshold
        decision[:] = decide(
            energy, threshold(self.slot, slots) if callable(threshold) else threshold
        )
        return slots
