"""An energy detector's threshold for a wanted false-alarm rate, from measured window energies.

Nothing here assumes white samples. Correlation between them widens the energies' spread, and
the spread is measured.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from covertlab.arrays import Reals
from covertlab.errors import InputError

MIN_WINDOWS = 30
# With this many noise windows above it, a quantile is good to a tenth of the rate.
_QUANTILE_EXCEEDANCES = 100
# The robust fit keeps the windows below this quantile of the noise, and matches two of theirs.
_KEPT, _MATCHED = 0.95, np.array([0.15, 0.7])
_SHAPES = (0.05, 1e13)


@dataclass(frozen=True)
class NoiseThreshold:
    """`method` is quantile, fitted, robust, quantised or tracked. `effective_samples` is how many
    independent complex samples would give a window's spread. `rate_interval` is the 95% interval of
    the rate that the threshold achieves on more of the same noise, given how little of it was seen.
    """

    threshold: float
    noise_power: float
    effective_samples: float
    windows: int
    method: str
    rate_interval: tuple[float, float] | None


def threshold_from_noise(energies: Reals, false_alarm: float, parts: float = 1) -> NoiseThreshold:
    """From the mean |z|² of consecutive windows that hold noise alone.

    With enough windows it is their quantile, which holds for noise of any law. With fewer it is
    that of a shifted gamma law with their mean, variance and skew. Noise too short for many whole
    windows may be measured in shorter ones, `parts` to each of the detector's.
    """
    energies = _checked(energies, false_alarm)
    count, mean, spread = energies.size, float(energies.mean()), float(energies.std(ddof=1))
    scores = (energies - mean) / spread
    neighbours = float(np.mean(scores[1:] * scores[:-1]))
    # Below twice its own error, a correlation is more likely chance, and would only add noise.
    neighbours = neighbours if neighbours > 2 / math.sqrt(count) else 0.0
    independent = max(3.0, count * (1 - neighbours) / (1 + neighbours))
    narrowing = math.sqrt((1 + 2 * neighbours * (1 - 1 / parts)) / parts)
    effective = (mean / (spread * narrowing)) ** 2
    if parts == 1 and count * min(false_alarm, 1 - false_alarm) >= _QUANTILE_EXCEEDANCES:
        threshold = float(np.quantile(energies, 1 - false_alarm, method="weibull"))
        above = independent * false_alarm
        low, high = special.betaincinv(above, independent - above, [0.025, 0.975]).tolist()
        return NoiseThreshold(threshold, mean, effective, count, "quantile", (low, high))
    # Gaussian noise of any spectrum is at least as skewed as the plain gamma law.
    skew = max(2 * spread / mean, float(np.mean(scores**3)))
    shape = 4 / (skew * narrowing) ** 2
    deviate = float(special.gammainccinv(shape, false_alarm) - shape) / math.sqrt(shape)
    error = _deviate_error(scores, skew, deviate, narrowing) / math.sqrt(independent)
    ends = deviate + error * special.stdtrit(independent - 1, 0.975) * np.array([1, -1])
    low, high = special.gammaincc(shape, np.maximum(0, shape + ends * math.sqrt(shape))).tolist()
    threshold = mean + deviate * spread * narrowing
    return NoiseThreshold(threshold, mean, effective, count, "fitted", (low, high))


def threshold_from_mixture(
    energies: Reals, false_alarm: float, parts: float = 1, least: float = 0.2
) -> NoiseThreshold:
    """From windows of which some hold signals too. The share `least` of them must be noise.

    A gamma law is fitted to the quietest windows, then to all that it explains, until that set
    stops growing. A signal that is always on, or lost in the noise's spread, counts as noise.
    `parts` is as in `threshold_from_noise`.
    """
    ordered = np.sort(_checked(energies[energies > 0], false_alarm))
    kept = max(MIN_WINDOWS // 2, int(ordered.size * least + 1e-9))

    def fit(kept: int) -> tuple[float, float, int]:
        lower, upper = np.quantile(ordered[:kept], _MATCHED)
        shape = _shape_with_ratio(upper / lower)
        scale = upper / float(special.gammaincinv(shape, _KEPT * _MATCHED[1]))
        cut = scale * special.gammaincinv(shape, _KEPT)
        return shape, scale, int(np.searchsorted(ordered, cut, "right"))

    # It overshoots and comes back, so that a chance gap between two windows can't stop it early.
    while (more := min(ordered.size, fit(kept)[2] + 2 * math.isqrt(kept))) > kept:
        kept = more
    while MIN_WINDOWS // 2 <= (fewer := fit(kept)[2]) < kept:
        kept = fewer
    shape, scale, _ = fit(kept)
    shape, scale = shape * parts, scale / parts
    threshold = float(scale * special.gammainccinv(shape, false_alarm))
    return NoiseThreshold(threshold, float(scale * shape), shape, kept, "robust", None)


def _checked(energies: Reals, false_alarm: float) -> Reals:
    if not 0 < false_alarm < 1:
        raise InputError(f"the false-alarm rate must be between 0 and 1, not {false_alarm:g}")
    if energies.size < MIN_WINDOWS:
        raise InputError(
            f"a threshold needs {MIN_WINDOWS} windows of noise, and there are {energies.size}"
        )
    if not np.isfinite(energies).all():
        raise InputError("the noise holds NaN or infinite samples")
    if energies.min() == energies.max():
        raise InputError("every window has the same energy, so there is no noise to measure")
    return np.asarray(energies, float)


def _deviate_error(scores: Reals, skew: float, deviate: float, narrowing: float) -> float:
    """One window's influence on the fitted threshold, in standard deviations (delta method)."""
    on_skew = (deviate**2 - 1) / 6 * narrowing
    excess = scores**2 - 1
    influence = (
        scores / narrowing
        + deviate * excess / 2
        + on_skew * (scores**3 - 3 * scores - 1.5 * skew * excess)
    )
    # A few windows understate their own tails; normal ones give the least that is plausible.
    least = math.sqrt(narrowing**-2 + deviate**2 / 2 + 6 * on_skew**2)
    return max(least, float(influence.std()))


def _shape_with_ratio(ratio: float) -> float:
    def excess(log_shape: float) -> float:
        lower, upper = special.gammaincinv(math.exp(log_shape), _KEPT * _MATCHED)
        return float(upper / lower - ratio)

    least, most = map(math.log, _SHAPES)
    if excess(least) <= 0 or excess(most) >= 0:
        return _SHAPES[excess(least) > 0]
    return math.exp(optimize.brentq(excess, least, most))
