"""Bob's SINR measurement."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.dsp.energy import measure_sinr


class SinrMeter(Block):
    """Inputs: what Bob receives, y, and Alice's share of it, s, which he knows once he has her
    codeword and her gain. Output, one float for each `samples` samples: Σ|s|² / Σ|y − s|², linear.
    """

    def __init__(self, samples: int, batch_slots: int = 4096) -> None:
        ports = [np.complex64, np.complex64], [np.float32]
        super().__init__("SINR meter", *ports, in_items=samples, batch_slots=batch_slots)

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        measure_sinr(inputs[0], inputs[1], outputs[0][:, 0])
        return slots
