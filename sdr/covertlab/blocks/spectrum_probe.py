"""A cheap look at a stream's spectrum, for the monitor and the report."""

import time
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.dsp.spectrum import decibels, power_spectrum

_FRAMES = 64
_INTERVAL_SECONDS = 0.1


class SpectrumProbe(Block):
    """Input: complex samples. Ten times a second it transforms the newest few."""

    def __init__(self, bins: int = 128) -> None:
        # One item a slot: a sink that waits for a whole frame never sees its stream end.
        super().__init__(
            "spectrum probe", [np.complex64], [], in_items=1, out_items=1, batch_slots=1
        )
        self._latest, self._total, self._looks = np.zeros(bins), np.zeros(bins), 0
        self._due = 0.0

    def spectrum(self) -> dict[str, Any] | None:
        """The latest and the mean spectrum in dB, from −fs/2 up; None before the first."""
        if self._looks == 0:
            return None
        mean = self._total / self._looks
        return {
            "looks": self._looks,
            "latest_db": decibels(self._latest),
            "mean_db": decibels(mean),
        }

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        bins = self._latest.size
        frames = min(_FRAMES, slots // bins)
        if frames and (now := time.monotonic()) >= self._due:
            self._due = now + _INTERVAL_SECONDS
            self._latest = power_spectrum(inputs[0][-frames * bins :].reshape(frames, bins))
            self._total, self._looks = self._total + self._latest, self._looks + 1
        return slots
