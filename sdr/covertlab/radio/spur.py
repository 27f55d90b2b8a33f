"""The strongest steady tone that a receiver hears before anything is sent."""

import numpy as np
from scipy import fft, signal

from covertlab.arrays import Array
from covertlab.radio.burst_format import DATA, FFT

SPUR_CURE = "try another radio.frequency, or raise radio.tx_gain and lower radio.rx_gain as much"
_SAMPLES = 1 << 14
# A bin of noise is this far above the median once in 2^40.
_LEAST_PEAK = 40


def reach(cycles: Array | float) -> Array:
    """The most of a spur that falls on the carriers. From beside the band only its tail does."""
    return np.asarray(1 / np.maximum(1, np.abs(cycles) * FFT - DATA.max()))


def describe_spur(spur: float, spur_hz: float) -> str:
    level = 10 * np.log10(spur)
    return f"a spur of {round(level)} dBFS at {spur_hz / 1e3:+.1f} kHz from the centre"


class SpurWatch:
    def __init__(self) -> None:
        self._samples = np.zeros(0, np.complex64)

    def take(self, samples: Array) -> None:
        """Only the latest are kept, since an earlier transmission may still have been on air."""
        self._samples = np.concatenate([self._samples, samples[-_SAMPLES:]])[-_SAMPLES:]

    def found(self, rate: float) -> dict[str, float]:
        """A calibration's `spur` and `spur_hz`, or nothing."""
        if (samples := self._samples).size < _SAMPLES:
            return {}
        window, cycles = signal.get_window("flattop", _SAMPLES), fft.fftfreq(_SAMPLES)
        powers = np.abs(fft.fft((samples - samples.mean()) * window) / window.sum()) ** 2
        powers[powers < _LEAST_PEAK * np.median(powers)] = 0
        at = np.argmax(powers * reach(cycles))
        return (
            {"spur": float(powers[at]), "spur_hz": float(cycles[at] * rate)} if powers[at] else {}
        )
