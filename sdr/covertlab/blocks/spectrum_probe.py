"""A cheap look at a stream's spectrum, for the monitor and the report."""

from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.dsp.energy import SpectrumWatch


class SpectrumProbe(Block):
    """Input: complex samples. Ten times a second it transforms the newest few."""

    def __init__(self, bins: int = 128) -> None:
        # One item a slot: a sink that waits for a whole frame never sees its stream end.
        super().__init__("spectrum probe", [np.complex64], [])
        self._watch = SpectrumWatch(bins)

    def spectrum(self) -> dict[str, Any] | None:
        """The latest and the mean spectrum in dB, from −fs/2 up; None before the first."""
        return self._watch.spectrum()

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        self._watch.look(inputs[0])
        return slots
