"""The best tests of a warden who is told something about each slot.

Given what he knows, the likelihood ratio still rises with the energy. So each test holds the energy
against a threshold that depends on what he knows, and its errors are averaged over that.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel
from covertlab.theory.steady import known_power_test
from covertlab.theory.willie import Hypotheses

_MOST_COUNTS = 48


@dataclass(frozen=True)
class InformedTest:
    """`thresholds` maps what he knows in each slot to his threshold on the energy there."""

    thresholds: Callable[[Array], Array]
    false_alarm: float
    miss: float


def _rayleigh_nodes(low: float, step: float) -> tuple[Array, Array]:
    """|h|² over its mean on a logarithmic grid, and its weights."""
    fades = np.exp(np.arange(low, 3.5, step))
    weights = fades * np.exp(-fades)
    return fades, weights / weights.sum()


_FADES, _WEIGHTS = _rayleigh_nodes(-20, 0.1)


def _cells(law: Law) -> tuple[Array, Array]:
    """Nodes and weights, fine in the logarithm too."""
    edges = np.union1d(law.grid(24), np.geomspace(law.landmarks[0], law.landmarks[-1], 400))
    middles = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
    return middles, np.diff(law.cdf(edges), prepend=0.0)


def errors_knowing_both(floor: Law, alice: float, samples: int) -> tuple[float, float]:
    """He knows the power of cover and noise, and Alice's gain; `alice` is her mean power there."""
    floors, masses = _cells(floor)
    _, alarm, miss = known_power_test(alice * _FADES / floors[:, None], samples)
    return float(masses @ alarm @ _WEIGHTS), float(masses @ miss @ _WEIGHTS)


def threshold_knowing_power(floors: Array, alice: float, samples: int) -> Array:
    """He knows the power of cover and noise, but of Alice's Rayleigh gain only the mean."""
    return np.asarray(floors * (1 + np.exp(np.interp(np.log(alice / floors), *_excess(samples)))))


def errors_knowing_power(floor: Law, alice: float, samples: int) -> tuple[float, float]:
    floors, masses = _cells(floor)
    level = samples * threshold_knowing_power(floors, alice, samples)
    miss = special.gammainc(samples, level[:, None] / (floors[:, None] + alice * _FADES))
    return float(masses @ special.gammaincc(samples, level / floors)), float(
        masses @ miss @ _WEIGHTS
    )


@lru_cache(maxsize=4)
def _excess(samples: int) -> tuple[Array, Array]:
    """log(mean SNR), and log(threshold / floor − 1) where the likelihood ratio is 1."""
    log_snr = np.arange(-24, 42, 0.25)
    snr = np.exp(log_snr)[:, None] * _FADES
    log_excess, step = np.full(log_snr.size, -12.0), 12.0
    for _ in range(26):
        level = 1 + np.exp(log_excess)[:, None]
        log_ratios = samples * (level * snr / (1 + snr) - np.log1p(snr))
        log_excess += np.where(special.logsumexp(log_ratios, 1, _WEIGHTS) < 0, step, -step)
        step /= 2
    return log_snr, log_excess


def knowing_count(
    link: Link, counts: Array, alice_power: float, samples: int | None
) -> InformedTest:
    """He knows how many users are on. `counts` holds the probabilities of 0, 1, 2 and so on."""
    likely = np.flatnonzero(counts > 1e-7)
    tried = np.unique(np.round(np.linspace(likely[0], likely[-1], _MOST_COUNTS))).astype(int)
    model = ExactModel(link)
    found = [_best(model.at_willie(int(k), alice_power).averaged(samples)) for k in tried]
    thresholds, alarms, misses = np.array(found).T
    each = link.max_power * link.gain_willie

    def mean(values: Array) -> float:
        return float(np.average(np.interp(likely, tried, values), weights=counts[likely]))

    return InformedTest(
        lambda count: np.interp(count, tried, thresholds - each * tried) + each * count,
        mean(alarms),
        mean(misses),
    )


def knowing_gain(floor: Law, link: Link, alice_power: float, samples: int | None) -> InformedTest:
    """He knows Alice's gain, which is Rayleigh, and of the cover only its law."""
    from scipy import interpolate  # Slow to import, and few runs need it.

    fades, weights = _rayleigh_nodes(-9, 0.4)
    gains = link.alice_gain_willie * fades
    cases = (Hypotheses(floor, floor.affine(1.0, alice_power * gain)) for gain in gains)
    thresholds, alarms, misses = np.array([_best(case.averaged(samples)) for case in cases]).T
    curve = interpolate.PchipInterpolator(np.log(gains), thresholds)
    return InformedTest(
        lambda gain: curve(np.log(np.clip(gain, gains[0], gains[-1]))),
        float(weights @ alarms),
        float(weights @ misses),
    )


def knowing_nothing(hypotheses: Hypotheses) -> InformedTest:
    threshold, alarm, miss = _best(hypotheses)
    return InformedTest(lambda known: np.full(len(known), threshold), alarm, miss)


def _best(hypotheses: Hypotheses) -> tuple[float, float, float]:
    threshold = hypotheses.best()[0]
    return threshold, float(hypotheses.false_alarm(threshold)), float(hypotheses.miss(threshold))
