"""The chance that a code of N samples is decoded, by the normal approximation.

With Gaussian codewords it is about Q((R·ln 2 − ln(1 + s))·√(N/V)) at the SINR s, where
V = 2s/(1 + s). That is the chance that s reaches the SINR s*(Z) at which the bracket equals −Z, for
a standard normal Z. So it is the connection probability, averaged over the rates log₂(1 + s*).
"""

import numpy as np
from scipy import special

from covertlab.arrays import Reals
from covertlab.theory.bob import FADES, RateRule, Reception

_DEVIATES = special.ndtri((np.arange(2000) + 0.5) / 2000)
_FADES = np.exp(np.arange(-10.0, 3.0, 0.25))


def decoding(reception: Reception, rate: RateRule | float, samples: int) -> float:
    if not isinstance(rate, RateRule):
        needed = _needed_sinrs(np.array([rate]), samples)[0]
        return float(reception.connection(np.log1p(needed) / np.log(2)).mean())
    needed = _needed_sinrs(rate.rates(_FADES), samples)
    reached = reception.disturbance.cdf(reception.signal * _FADES[:, None] / needed)
    return float(np.average(reached.mean(1), weights=_FADES * np.exp(-_FADES)))


def best_code(reception: Reception, samples: int) -> tuple[RateRule | float, float]:
    """The rate, or the rule under fading, that has the most decoded bits a sample; and those."""
    edges = reception.disturbance.grid(24)
    sinrs = reception.signal / np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
    chances = np.diff(reception.disturbance.cdf(edges), prepend=0.0)
    if not reception.fading:
        return best_code_among(sinrs, chances, samples)
    rates, bits = np.array([best_code_among(fade * sinrs, chances, samples) for fade in FADES]).T
    rule = RateRule(np.expm1(np.log(2) * rates) / FADES)
    return rule, float(np.average(bits, weights=FADES * np.exp(-FADES)))


def best_code_among(
    sinrs: Reals, chances: Reals, samples: int, fixed: float | None = None
) -> tuple[float, float]:
    """The same from the SINR's values and their chances, or else the bits of a `fixed` rate."""
    capacities = np.log1p(sinrs)
    spreads = np.sqrt(2 * sinrs / (1 + sinrs) / samples) + 1e-300
    # The approximation does not hold above the best slot's capacity.
    nats = np.linspace(0, capacities.max(), 33) if fixed is None else np.log([2.0]) * fixed
    for _ in range(4):
        decoded = nats * (special.ndtr((capacities - nats[:, None]) / spreads) @ chances)
        at = int(decoded.argmax())
        best = float(nats[at] / np.log(2)), float(decoded[at] / np.log(2))
        nats = np.linspace(nats[max(at - 1, 0)], nats[min(at + 1, nats.size - 1)], 13)
    return best


def _needed_sinrs(rates: Reals, samples: int) -> Reals:
    """s* as [rates, deviates], by bisection of its logarithm."""
    log_sinr, step = np.zeros((rates.size, _DEVIATES.size)), 40.0
    for _ in range(40):
        sinr = np.exp(log_sinr)
        carried = np.log1p(sinr) - _DEVIATES * np.sqrt(2 * sinr / (1 + sinr) / samples)
        log_sinr += np.where(carried < np.log(2) * rates[:, None], step, -step)
        step /= 2
    return np.asarray(np.exp(log_sinr))
