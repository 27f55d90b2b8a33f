"""What the receivers measure: energies, SINRs, and power spectra for displays.

A batch of slots is contiguous complex64 [slots, samples].
"""

import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from covertlab.arrays import Array
from covertlab.dsp.jit import summing_kernel

_FRAMES = 64
_INTERVAL_SECONDS = 0.1


@summing_kernel
def mean_energy(samples: Array, out: Array) -> None:
    """T_w, the mean |z|² of each row, summed in float64 so that long slots lose nothing."""
    for row in range(samples.shape[0]):
        parts = samples[row].view(np.float32)
        total = np.float64(0)
        for i in range(parts.size):
            total += np.float64(parts[i]) * np.float64(parts[i])
        out[row] = total / samples.shape[1]


def energies(samples: Array, precision: type = np.float32) -> Array:
    """`mean_energy` as a new array. float32 is what a block's stream carries."""
    out: Array = np.empty(len(samples), precision)
    mean_energy(np.ascontiguousarray(samples), out)
    return out


def compile_energies() -> None:
    """Load the kernel now, so that a radio that is on air need not wait for it."""
    energies(np.zeros((1, 2), np.complex64))


def decide(level: Array, threshold: ArrayLike) -> Array:
    """Willie's decision, wherever he makes it: an alarm when his level is above the threshold.

    Several thresholds lie along one more axis than the level has. The alarm is then raised above
    an odd number of them. It is in float64, as the record is, so that a decision can be checked.
    """
    level = level.astype(float, copy=False)
    if np.ndim(threshold) <= level.ndim:
        return np.asarray(level > threshold)
    return np.asarray(np.logical_xor.reduce(level[..., np.newaxis] > threshold, axis=-1))


def sample_covariance(samples: Array) -> Array:
    """[slots, antennas, antennas] from [slots, antennas, N]."""
    wide = samples.astype(complex)
    return np.asarray(wide @ wide.conj().transpose(0, 2, 1) / samples.shape[2])


def total_energy(samples: Array) -> float:
    """Σ|z|² of contiguous complex64 samples."""
    return float(energies(samples[np.newaxis], float)[0]) * samples.size


@summing_kernel
def measure_sinr(received: Array, reference: Array, out: Array) -> None:
    """The energy of Alice's signal over the energy of all else that Bob received."""
    for row in range(received.shape[0]):
        heard, wanted = received[row].view(np.float32), reference[row].view(np.float32)
        signal = rest = np.float64(0)
        for i in range(heard.size):
            error = np.float64(heard[i] - wanted[i])
            signal += np.float64(wanted[i]) * np.float64(wanted[i])
            rest += error * error
        out[row] = signal / rest if signal > 0 else 0.0


def power_spectrum(frames: Array) -> Array:
    """The mean Hann-windowed periodogram of [frames, bins], from −fs/2 up.

    White samples of power P give P in every bin.
    """
    window = np.hanning(frames.shape[1] + 1)[:-1]
    spectra = fft.fft(frames * window.astype(np.float32), overwrite_x=True)
    power = np.square(np.abs(spectra), dtype=float).mean(0)
    return np.asarray(np.fft.fftshift(power) / (window @ window))


def _decibels(power: Array) -> list[float]:
    return [round(value, 2) for value in (10 * np.log10(np.maximum(power, 1e-30))).tolist()]


class SpectrumWatch:
    """Ten times a second it transforms the newest few samples that it is shown."""

    def __init__(self, bins: int = 128) -> None:
        self._latest, self._total, self._looks = np.zeros(bins), np.zeros(bins), 0
        self._due = 0.0

    def look(self, samples: Array) -> bool:
        """Whether it was time for a look, and there were enough samples."""
        bins = self._latest.size
        frames = min(_FRAMES, samples.size // bins)
        if not frames or (now := time.monotonic()) < self._due:
            return False
        self._due = now + _INTERVAL_SECONDS
        self._latest = power_spectrum(samples.reshape(-1)[-frames * bins :].reshape(frames, bins))
        self._total, self._looks = self._total + self._latest, self._looks + 1
        return True

    def spectrum(self) -> dict[str, Any] | None:
        """The latest and the mean spectrum in dB, from −fs/2 up; None before the first."""
        if self._looks == 0:
            return None
        latest, mean = _decibels(self._latest), _decibels(self._total / self._looks)
        return {"looks": self._looks, "latest_db": latest, "mean_db": mean}
