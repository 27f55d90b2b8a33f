"""The best tests of a warden who is told something about each slot.

Each test holds the energy against thresholds that depend on what he knows, and its errors are
averaged over that. Where the cover's law has one hump, one threshold is enough.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from covertlab.arrays import Array, Reals
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel
from covertlab.theory.steady import known_power_test
from covertlab.theory.willie import Hypotheses

_MOST_COUNTS = 48
_OUT_OF_REACH = 1e30  # A threshold that no energy passes


@dataclass(frozen=True)
class InformedTest:
    """`thresholds` maps what he knows in each slot to his threshold on the energy there.

    They are [slots], or [slots, thresholds] where some slot needs several, as in an `EnergyTest`.
    """

    thresholds: Callable[[Array], Reals]
    false_alarm: float
    miss: float


def _rayleigh_nodes(low: float, step: float) -> tuple[Reals, Reals]:
    """|h|² over its mean on a logarithmic grid, and its weights."""
    fades = np.exp(np.arange(low, 3.5, step))
    weights = fades * np.exp(-fades)
    return fades, weights / weights.sum()


_FADES, _WEIGHTS = _rayleigh_nodes(-20, 0.1)


def _cells(law: Law) -> tuple[Reals, Reals]:
    """Nodes and weights, fine in the logarithm too."""
    edges = np.union1d(law.grid(24), np.geomspace(law.landmarks[0], law.landmarks[-1], 400))
    middles = np.append(edges[0], (edges[1:] + edges[:-1]) / 2)
    return middles, np.diff(law.cdf(edges), prepend=0.0)


def errors_knowing_both(floor: Law, alice: float, samples: int) -> tuple[float, float]:
    """He knows the power of cover and noise, and Alice's gain; `alice` is her mean power there."""
    floors, masses = _cells(floor)
    _, alarm, miss = known_power_test(alice * _FADES / floors[:, None], samples)
    return float(masses @ alarm @ _WEIGHTS), float(masses @ miss @ _WEIGHTS)


def threshold_knowing_power(floors: Reals, alice: float, samples: int) -> Reals:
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
def _excess(samples: int) -> tuple[Reals, Reals]:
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
    link: Link, counts: Reals, alice_power: float, samples: int | None
) -> InformedTest:
    """He knows how many users are on. `counts` holds the probabilities of 0, 1, 2 and so on."""
    likely = np.flatnonzero(counts > 1e-7)
    tried = np.unique(np.round(np.linspace(likely[0], likely[-1], _MOST_COUNTS))).astype(int)
    model = ExactModel(link)
    found = [_best(model.at_willie(int(k), alice_power).averaged(samples)) for k in tried]
    tests, alarms, misses = zip(*found, strict=True)
    thresholds = np.ravel(tests)  # A sum of exponentials has one hump.
    each = link.max_power * link.gain_willie

    def mean(values: Sequence[float]) -> float:
        return float(np.average(np.interp(likely, tried, values), weights=counts[likely]))

    return InformedTest(
        lambda count: np.interp(count, tried, thresholds - each * tried) + each * count,
        mean(alarms),
        mean(misses),
    )


def knowing_gain(floor: Law, link: Link, alice_power: float, samples: int | None) -> InformedTest:
    """He knows Alice's gain, which is Rayleigh, and of the cover only its law."""
    fades, weights = _rayleigh_nodes(-9, 0.4)
    gains = link.alice_gain_willie * fades
    cases = (Hypotheses(floor, floor.affine(1.0, alice_power * gain)) for gain in gains)
    tests, alarms, misses = zip(*(_best(case.averaged(samples)) for case in cases), strict=True)
    between = _between_tests(np.log(gains), tests)
    return InformedTest(
        lambda gain: between(np.log(np.clip(gain, gains[0], gains[-1]))),
        float(weights @ alarms),
        float(weights @ misses),
    )


def _between_tests(places: Reals, tests: Sequence[Sequence[float]]) -> Callable[[Reals], Reals]:
    """The thresholds at any place, from those at these ascending ones."""
    from scipy import interpolate  # Slow to import, and few runs need it.

    sizes = np.array([len(test) for test in tests])
    if sizes.max() == 1:
        curve: Callable[[Reals], Reals] = interpolate.PchipInterpolator(places, np.ravel(tests))
        return curve
    table = np.array([[*test, *[_OUT_OF_REACH] * (sizes.max() - len(test))] for test in tests])

    def thresholds(place: Reals) -> Reals:
        position = np.interp(place, places, np.arange(places.size))
        below = np.minimum(position.astype(int), places.size - 2)
        # Between two tests of different shapes, the nearer one serves.
        share = position - below
        share = np.where(sizes[below] == sizes[below + 1], share, share.round())[:, None]
        return np.asarray((1 - share) * table[below] + share * table[below + 1])

    return thresholds


def knowing_nothing(hypotheses: Hypotheses) -> InformedTest:
    test, alarm, miss = _best(hypotheses)
    shape = () if len(test) == 1 else (len(test),)
    return InformedTest(lambda known: np.full((len(known), *shape), test), alarm, miss)


def _best(hypotheses: Hypotheses) -> tuple[tuple[float, ...], float, float]:
    thresholds = hypotheses.best_test().thresholds
    return thresholds, *hypotheses.errors(thresholds)
