"""FDMA bands: where they lie, the pulse that fills one, and their sum as a wideband stream."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from covertlab.arrays import Array
from covertlab.dsp.jit import kernel

# The bands' spacing over a band's sample rate. The room lets a short pulse keep to its band.
SPACING = 2
# The pulse's length, in samples of a band.
SPAN = 12
_BATCH_WIDEBAND_SAMPLES = 1 << 19


@dataclass(frozen=True)
class Bands:
    """Band 0 is Alice's, at the centre. Band m + 1 is user m's, above and below hers in turn."""

    users: int

    @property
    def count(self) -> int:
        return self.users + 1

    @property
    def channels(self) -> int:
        """The channeliser's size. The channel that straddles ±fs/2 stays empty."""
        return 2 * ((self.users + 1) // 2 + 1)

    @property
    def interpolation(self) -> int:
        """Wideband samples for each sample of a band."""
        return SPACING * self.channels

    @cached_property
    def channel_map(self) -> Array:
        """Each band's channel, counted upwards from the centre and wrapping, as an FFT's are."""
        band = np.arange(self.count)
        return np.asarray(np.where(band % 2, (band + 1) // 2, -(band // 2)) % self.channels)

    @cached_property
    def pulse(self) -> Array:
        """A root-Nyquist filter of unit energy, as float32 [SPAN × interpolation].

        Its spectrum is Meyer's, cos(π/2 · ν(f)) with ν(f) + ν(1 − f) = 1, and ends where the next
        band begins. ν is smooth at both ends, so the pulse dies far sooner than a raised cosine's.
        """
        length = SPAN * self.interpolation
        times = (np.arange(length) - (length - 1) / 2) / self.interpolation
        frequencies = (np.arange(256) + 0.5) / 256
        spectrum = np.cos(np.pi / 2 * special.betainc(3, 3, frequencies))
        pulse = np.cos(2 * np.pi * np.outer(times, frequencies)) @ spectrum
        return np.asarray(pulse / np.linalg.norm(pulse), np.float32)

    def batch_slots(self, samples: int) -> int:
        return max(1, _BATCH_WIDEBAND_SAMPLES // (samples * self.interpolation))


class Synthesiser:
    """A polyphase synthesis bank. Consecutive calls continue one stream.

    Sample s of the band in channel c adds pulse[n − s·interpolation] · exp(2πj·c·(n + 1)/channels)
    to wideband sample n. With that phase, GNU Radio's channeliser gives the sample back unturned.
    """

    def __init__(self, bands: Bands) -> None:
        self._bands = bands
        self._turn = np.exp(2j * np.pi * bands.channel_map / bands.channels).astype(np.complex64)
        # Each tap twice, for the real and the imaginary part.
        self._taps = np.repeat(bands.pulse, 2).reshape(SPAN, SPACING, -1)
        self._recent = np.zeros((SPAN - 1, bands.channels), np.complex64)

    def add(self, samples: Array, out: Array) -> None:
        """Add complex64 [count, bands] to `out`, contiguous complex64 [count × interpolation]."""
        spread = np.zeros((len(samples), self._bands.channels), np.complex64)
        spread[:, self._bands.channel_map] = samples * self._turn
        carriers = np.concatenate([self._recent, fft.ifft(spread, norm="forward")])
        self._recent = carriers[1 - SPAN :].copy()
        parts = out.view(np.float32).reshape(len(samples), SPACING, -1)
        _add_pulses(carriers.view(np.float32), self._taps, parts)


@kernel
def _add_pulses(carriers: Array, taps: Array, out: Array) -> None:
    span = taps.shape[0]
    for sample in range(out.shape[0]):
        for age in range(span):
            sent = carriers[sample + span - 1 - age]
            for period in range(out.shape[1]):
                total, weights = out[sample, period], taps[age, period]
                for i in range(total.size):
                    total[i] += weights[i] * sent[i]
