"""What the ordinary users get from their own bands, and what the filters let through."""

import numpy as np

from covertlab.arrays import Reals
from covertlab.theory import laws


def ergodic_rate(snr: Reals, samples: int) -> Reals:
    """The mean of log2(1 + SINR) in bit/sample under Rayleigh fading, for each mean SNR.

    The SINR measured over N samples is snr·|h|²·F, where F, the ratio of two Gamma(N) energies,
    tends to 1 in a long slot.
    """
    # In logarithms both densities are smooth and die fast, so plain sums are exact to rounding.
    log_gain = np.arange(-40, 4, 0.25)
    gain_weights = np.exp(log_gain - np.exp(log_gain))
    log_ratio = np.linspace(-20, 20, 81) / np.sqrt(samples)
    ratio_weights = np.exp(-2 * samples * np.log(np.cosh(log_ratio / 2)))
    weights = np.outer(gain_weights, ratio_weights)
    fades = np.exp(np.add.outer(log_gain, log_ratio))
    bits = np.empty((2, len(snr)))
    for index, mean in enumerate(snr):
        rates = np.log1p(mean * fades)
        for row, n in enumerate((1, 2)):
            bits[row, index] = np.average(rates[::n, ::n], weights=weights[::n, ::n]) / np.log(2)
    laws.checked(np.abs(bits[0] - bits[1]).max(initial=0), "the users' mean rate")
    return np.asarray(bits[0])


def crosstalk(pulse: Reals, interpolation: int, offset: float) -> float:
    """The unwanted power at a matched filter's sampled output, for white samples of unit power
    sent `offset` cycles a sample away. At offset 0 that is what a sample's neighbours add to it.
    """
    shifted = pulse.astype(float) * np.exp(2j * np.pi * offset * np.arange(pulse.size))
    response = np.correlate(shifted, pulse, "full")[interpolation - 1 :: interpolation]
    response[response.size // 2] -= offset == 0
    return float(np.sum(np.abs(response) ** 2))
