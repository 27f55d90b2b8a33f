"""FDMA bands: where they lie, the pulse that fills one, and their sum as a wideband stream."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, special

from covertlab.arrays import Array
from covertlab.dsp.jit import lean_kernel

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

    def add(self, alice: Array, users: Array, out: Array) -> None:
        """Add Alice's band [count] and the users' [count, users] to `out`, [count × interpolation].

        All three are contiguous complex64.
        """
        carriers = np.empty((SPAN - 1 + len(alice), self._bands.channels), np.complex64)
        carriers[: SPAN - 1], fresh = self._recent, carriers[SPAN - 1 :]
        _spread(alice, users, self._bands.channel_map, self._turn, fresh)
        transformed = fft.ifft(fresh, norm="forward", overwrite_x=True)
        if not np.shares_memory(transformed, fresh):
            fresh[:] = transformed
        self._recent = carriers[1 - SPAN :].copy()
        parts = out.view(np.float32).reshape(len(alice), SPACING, -1)
        _add_pulses(carriers.view(np.float32), self._taps, parts)


class Analyser:
    """The matching analysis bank, which gives what GNU Radio's polyphase channeliser gives.

    That one also makes every second sample, which is thrown away, and takes several times as long.
    Consecutive calls continue one stream. The output lags by SPAN − 1 samples of a band.
    """

    def __init__(self, bands: Bands, kept: int) -> None:
        self._bands, self._channels = bands, bands.channel_map[:kept]
        self._turn = np.exp(-2j * np.pi * self._channels / bands.channels).astype(np.complex64)
        self._taps = np.repeat(bands.pulse, 2).reshape(SPAN, SPACING, -1)
        self._recent = np.zeros((SPAN - 1, SPACING, 2 * bands.channels), np.float32)

    def pick(self, wideband: Array, out: Array) -> None:
        """Fill [count, kept] from contiguous complex64 [count, interpolation]."""
        parts = wideband.view(np.float32).reshape(len(wideband), SPACING, -1)
        edge, folded = min(len(parts), SPAN - 1), np.empty_like(parts[:, 0], order="C")
        joined = np.concatenate([self._recent, parts[:edge]])
        _fold(joined, self._taps, folded[:edge])
        _fold(parts, self._taps, folded[edge:])
        self._recent = (parts if len(parts) > edge else joined)[1 - SPAN :].copy()
        if self._channels.size == 1:  # Alice's band is at the centre, and needs no transform.
            np.einsum("sc->s", folded.view(np.complex64), out=out[:, 0])
        else:
            spectrum = fft.fft(folded.view(np.complex64), overwrite_x=True)
            _collect(spectrum, self._channels, self._turn, out)


@lean_kernel
def _spread(alice: Array, users: Array, channels: Array, turn: Array, out: Array) -> None:
    for sample in range(out.shape[0]):
        for channel in range(out.shape[1]):
            out[sample, channel] = 0
        out[sample, 0] = alice[sample]
        for user in range(users.shape[1]):
            out[sample, np.uint64(channels[user + 1])] = users[sample, user] * turn[user + 1]


@lean_kernel
def _collect(spectrum: Array, channels: Array, turn: Array, out: Array) -> None:
    for sample in range(out.shape[0]):
        for band in range(channels.size):
            out[sample, band] = spectrum[sample, np.uint64(channels[band])] * turn[band]


@lean_kernel
def _fold(rows: Array, taps: Array, out: Array) -> None:
    """Each row of `out` is the sum of SPAN consecutive rows' periods, each times its taps."""
    for sample in range(out.shape[0]):
        for i in range(out.shape[1]):
            total = np.float32(0)
            for age in range(SPAN):
                for period in range(SPACING):
                    total += taps[age, period, i] * rows[sample + age, period, i]
            out[sample, i] = total


@lean_kernel
def _add_pulses(carriers: Array, taps: Array, out: Array) -> None:
    for sample in range(out.shape[0]):
        for period in range(SPACING):
            for i in range(out.shape[2]):
                total = out[sample, period, i]
                for age in range(SPAN):
                    total += taps[age, period, i] * carriers[sample + SPAN - 1 - age, i]
                out[sample, period, i] = total
