"""Picking bands out of the wideband stream, with a filter matched to the uplink's pulse."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block, Port
from covertlab.dsp.bands import SPAN, Analyser, Bands, Synthesiser
from covertlab.dsp.gaussian import Purpose, gaussian

_SOUNDING_SAMPLES = 2048


class Channeliser(Block):
    """Input: the wideband stream. Output: vectors of the first `kept` bands, at a band's rate.

    Its "slot" is one sample of a band. The output lags by SPAN − 1 of those.
    """

    def __init__(self, bands: Bands, kept: int, batch_samples: int) -> None:
        outputs: list[Port] = [(np.complex64, kept) if kept > 1 else np.complex64]
        super().__init__("channeliser", [np.complex64], outputs, in_items=bands.interpolation)
        # Whole pages, or the scheduler rounds the buffer up with a warning.
        self.buffered = -(-(2 * batch_samples + 1) // 512) * 512
        self.set_min_output_buffer(0, self.buffered)
        self._analyser = Analyser(bands, kept)

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        self._analyser.pick(inputs[0], outputs[0].reshape(slots, -1))
        return slots


def sound(bands: Bands, seed: int) -> tuple[float, float]:
    """Send noiseless samples in the band next to Alice's alone, and see what comes out.

    It returns two power ratios: the leakage into the worst other band, and the band's own error.
    """
    # From a slot that no run reaches.
    burst = gaussian(seed, Purpose.OWN_BAND, 2**56 - 1, 1, _SOUNDING_SAMPLES)[0]
    sent = np.zeros((burst.size + SPAN - 1, bands.count), np.complex64)
    sent[: burst.size, 1] = burst
    wideband = np.zeros(len(sent) * bands.interpolation, np.complex64)
    Synthesiser(bands).add(sent[:, 0].copy(), sent[:, 1:].copy(), wideband)
    errors = np.sum(np.abs(channelise(bands, wideband) - sent[: burst.size]) ** 2, axis=0)
    errors /= np.sum(np.abs(burst) ** 2)
    return float(np.delete(errors, 1).max()), float(errors[1])


def channelise(bands: Bands, wideband: Array) -> Array:
    """Every band of a finite wideband stream without the filters' delay, as [samples, bands]."""
    picked = np.empty((wideband.size // bands.interpolation, bands.count), np.complex64)
    Analyser(bands, bands.count).pick(wideband.reshape(len(picked), -1), picked)
    return picked[SPAN - 1 :]
