"""The chance that a code of N samples is decoded, by the normal approximation.

With Gaussian codewords it is about Q((R·ln 2 − ln(1 + s))·√(N/V)) at the SINR s, where
V = 2s/(1 + s). That is the chance that s reaches the SINR s*(Z) at which the bracket equals −Z, for
a standard normal Z. So it is the connection probability, averaged over the rates log₂(1 + s*).
"""

import numpy as np
from scipy import special

from covertlab.arrays import Reals
from covertlab.theory.bob import RateRule, Reception

_DEVIATES = special.ndtri((np.arange(2000) + 0.5) / 2000)
_FADES = np.exp(np.arange(-10.0, 3.0, 0.25))


def decoding(reception: Reception, rate: RateRule | float, samples: int) -> float:
    if not isinstance(rate, RateRule):
        needed = _needed_sinrs(np.array([rate]), samples)[0]
        return float(reception.connection(np.log1p(needed) / np.log(2)).mean())
    needed = _needed_sinrs(rate.rates(_FADES), samples)
    reached = reception.disturbance.cdf(reception.signal * _FADES[:, None] / needed)
    return float(np.average(reached.mean(1), weights=_FADES * np.exp(-_FADES)))


def _needed_sinrs(rates: Reals, samples: int) -> Reals:
    """s* as [rates, deviates], by bisection of its logarithm."""
    log_sinr, step = np.zeros((rates.size, _DEVIATES.size)), 40.0
    for _ in range(40):
        sinr = np.exp(log_sinr)
        carried = np.log1p(sinr) - _DEVIATES * np.sqrt(2 * sinr / (1 + sinr) / samples)
        log_sinr += np.where(carried < np.log(2) * rates[:, None], step, -step)
        step /= 2
    return np.asarray(np.exp(log_sinr))
