"""Power spectra for displays."""

import time
from typing import Any

import numpy as np
from scipy import fft

from covertlab.arrays import Array

_FRAMES = 64
_INTERVAL_SECONDS = 0.1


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
