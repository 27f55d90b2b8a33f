"""Power spectra for displays."""

import numpy as np
from scipy import fft

from covertlab.arrays import Array


def power_spectrum(frames: Array) -> Array:
    """The mean Hann-windowed periodogram of [frames, bins], from −fs/2 up.

    White samples of power P give P in every bin.
    """
    window = np.hanning(frames.shape[1] + 1)[:-1]
    spectra = fft.fft(frames * window.astype(np.float32), overwrite_x=True)
    power = np.square(np.abs(spectra), dtype=float).mean(0)
    return np.asarray(np.fft.fftshift(power) / (window @ window))


def decibels(power: Array) -> list[float]:
    return [round(value, 2) for value in (10 * np.log10(np.maximum(power, 1e-30))).tolist()]
