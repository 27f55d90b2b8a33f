"""Power spectra for displays."""

import numpy as np

from covertlab.arrays import Array


def power_spectrum(frames: Array) -> Array:
    """The mean Hann-windowed periodogram of [frames, bins], from −fs/2 up.

    White samples of power P give P in every bin.
    """
    window = np.hanning(frames.shape[1] + 1)[:-1]
    power = np.abs(np.fft.fft(frames * window)) ** 2
    return np.asarray(np.fft.fftshift(power.mean(0)) / (window @ window))


def decibels(power: Array) -> list[float]:
    return [round(value, 2) for value in (10 * np.log10(np.maximum(power, 1e-30))).tolist()]
