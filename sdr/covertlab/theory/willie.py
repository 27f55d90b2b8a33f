"""Willie's exact detection error, for an endless slot and for N samples.

In units of one cooperator's mean power at Willie, the cover is S0 ~ Gamma(K, 1), and with Alice
it is S1 = S0 + Exp(mean a). Willie's advantage 1 − ζ at the level x is F0(x) − F1(x) = a·f1(x).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize, special

from covertlab.arrays import Reals
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.search import valleys_and_peaks

_NODES, _WEIGHTS = laws.gauss_legendre(48)
_VALLEYS = 4
# Crossings are looked for in so many steps between two landmarks.
_STEPS = 4
# A further pair of thresholds must add at least this share to Willie's advantage.
_RIPPLE = 1e-5
# Below this ratio, rounding hides where the two densities cross.
_FAINT = 1e-7


@dataclass(frozen=True)
class EnergyTest:
    """An alarm wherever the energy is above an odd number of the ascending `thresholds`.

    Each is a place where the two densities cross. Where they cross once, `plain` is that place.
    """

    thresholds: tuple[float, ...]
    plain: float  # The best threshold for a Willie who has only one
    dep: float

    def shifted(self, by: float) -> "EnergyTest":
        return EnergyTest(tuple(each + by for each in self.thresholds), self.plain + by, self.dep)


@dataclass(frozen=True)
class Hypotheses:
    """The laws of what Willie compares with his threshold, without and with Alice."""

    silent: Law
    active: Law
    # Whether it is known that one threshold is the best test, which saves the search for more.
    cross_once: bool = field(default=False, kw_only=True)

    def averaged(self, samples: int | None) -> "Hypotheses":
        """From received power to the energy of N samples; None is an endless slot."""
        if samples is None:
            return self
        silent, active = laws.averaged(self.silent, samples), laws.averaged(self.active, samples)
        # Gamma noise can remove crossings of the densities, and can't add one.
        return Hypotheses(silent, active, cross_once=self._crossings() is None)

    def with_noise(self, noise: float) -> "Hypotheses":
        """The same with the power of Willie's noise added."""
        return _Noisy(self.silent.affine(1.0, noise), self.active.affine(1.0, noise), self, noise)

    @property
    def error(self) -> float:
        """The estimated largest numerical error of ζ."""
        return self.silent.error + self.active.error

    def false_alarm(self, threshold: float | Reals) -> Reals:
        return 1 - self.silent.cdf(threshold)

    def miss(self, threshold: float | Reals) -> Reals:
        return self.active.cdf(threshold)

    def dep(self, threshold: float | Reals) -> Reals:
        """ζ = P(false alarm) + P(miss)."""
        return np.asarray(self.false_alarm(threshold) + self.miss(threshold))

    def errors(self, thresholds: Sequence[float]) -> tuple[float, float]:
        """The false alarms and the misses of an `EnergyTest` with these thresholds."""
        places, signs = np.array(thresholds), (-1.0) ** np.arange(len(thresholds))
        return float(signs @ self.false_alarm(places)), float(signs @ self.miss(places))

    def best_test(self, tolerance: float = 1e-7) -> EnergyTest:
        """The likelihood ratio test, whatever the shapes of the two densities."""
        plain, dep = self.best(tolerance)
        if (found := self._crossings()) is None:
            return EnergyTest((plain,), plain, dep)
        grid, errors, turns = found
        # ζ against one threshold has a valley where the alarms begin, and a peak where they end.
        thresholds = tuple(
            self._least_near(grid, errors, at, tolerance, (-1) ** order)[0]
            for order, at in enumerate(turns)
        )
        return EnergyTest(thresholds, plain, sum(self.errors(thresholds)))

    def best(self, tolerance: float = 1e-7) -> tuple[float, float]:
        """The best single threshold, to this share of a gap between landmarks, and ζ there."""
        grid = self._landmarks()
        errors = self.dep(grid)
        best = self._least_near(grid, errors, int(errors.argmin()), tolerance)
        # With several humps, the lowest valley on the grid need not be the lowest between.
        beside = np.concatenate([[np.inf], errors, [np.inf]])
        valleys = np.flatnonzero((errors < beside[:-2]) & (errors <= beside[2:]))
        for at in valleys[errors[valleys].argsort(kind="stable")][1:_VALLEYS]:
            if 1 - errors[at] > 0.6 * (1 - best[1]):
                other = self._least_near(grid, errors, at, tolerance)
                best = other if other[1] < best[1] - 1e-12 else best
        return best

    def _landmarks(self) -> Reals:
        grid = np.union1d(self.silent.landmarks, self.active.landmarks)
        return np.asarray(grid[np.append(True, np.diff(grid) > 1e-9 * grid[1:])])

    def _crossings(self) -> tuple[Reals, Reals, list[int]] | None:
        """A grid, ζ on it, and the points at which ζ turns; None if it turns only once."""
        if self.cross_once:
            return None
        grid = laws.subdivided(self._landmarks(), _STEPS)
        errors = self.dep(grid)
        ripple = self.error + _RIPPLE * (1 - errors.min()) + 1e-12
        turns = valleys_and_peaks(errors, ripple, beyond=1.0)  # Past the grid he only misses.
        return (grid, errors, turns) if len(turns) > 1 else None

    def _least_near(
        self, grid: Reals, errors: Reals, at: int, tolerance: float, sign: int = 1
    ) -> tuple[float, float]:
        """The place of the least ζ beside grid[at], or of the greatest for a `sign` of −1."""
        low, high = grid[max(at - 1, 0)], grid[min(at + 1, grid.size - 1)]
        # The search's tolerance is relative to its argument, so it runs on (0, 1).
        found = optimize.minimize_scalar(
            lambda t: sign * float(self.dep(low + t * (high - low))),
            bounds=(0, 1),
            method="bounded",
            options={"xatol": tolerance},
        )
        if sign * errors[at] < found.fun:
            return float(grid[at]), float(errors[at])
        return float(low + found.x * (high - low)), sign * float(found.fun)


@dataclass(frozen=True)
class _Noisy(Hypotheses):
    """Searches without the noise, beside which a faint cover would be lost in rounding."""

    signals: Hypotheses
    noise: float

    def best(self, tolerance: float = 1e-7) -> tuple[float, float]:
        level, dep = self.signals.best(tolerance)
        return level + self.noise, dep

    def best_test(self, tolerance: float = 1e-7) -> EnergyTest:
        return self.signals.best_test(tolerance).shifted(self.noise)

    def _crossings(self) -> tuple[Reals, Reals, list[int]] | None:
        return self.signals._crossings()


def received_power(cooperators: int, cover: float, alice: float, noise: float) -> Hypotheses:
    """The power at Willie, from the mean power there of one cooperator, of Alice and of noise."""
    silent = laws.gamma(cooperators)
    ratio = alice / cover
    tail = ratio * laws.gamma(1).landmarks
    if cooperators == 0:
        active = laws.gamma(1).affine(ratio)
    else:
        active = Law(
            lambda x: silent.function(x) - advantage(x, cooperators, ratio),
            np.union1d(silent.landmarks, silent.landmarks + tail),
        )
    signals = Hypotheses(silent.affine(cover), active.affine(cover), cross_once=True)
    return _Noisy(silent.affine(cover, noise), active.affine(cover, noise), signals, noise)


def advantage(level: Reals, cooperators: int, ratio: float) -> Reals:
    """a·f1(x) = ∫ f0(s)·exp(−(x − s)/a) ds, with s = x(1 − t) so that nothing cancels."""
    k, x = cooperators, np.maximum(level, 1e-300)
    decay = x * (1 / ratio - 1)
    slope = k - 1 + decay
    # Past `reach` the integrand is below e⁻⁴⁰.
    reach = np.minimum(40 / np.maximum(slope, 40), math.sqrt(80 / max(k - 1, 80)))
    t = reach[..., None] * _NODES
    exponent = (k - 1) * np.log1p(-t) - np.maximum(decay, 1 - k)[..., None] * t
    near = np.exp(k * np.log(x) - x - special.gammaln(k)) * reach * (np.exp(exponent) @ _WEIGHTS)
    if ratio <= 1:
        return np.asarray(near)
    # Where the integrand peaks inside the range, the closed form does not underflow.
    scale = np.exp(np.minimum(-x / ratio - k * math.log1p(-1 / ratio), 700))
    return np.asarray(np.where(slope < 0, scale * special.gammainc(k, -decay), near))


def best_advantage(cooperators: int, ratio: float) -> tuple[float, float]:
    """The one level where f0 = f1, which is the best threshold, and the advantage there."""
    k = cooperators
    if k == 0:
        return 0.0, 1.0
    if ratio < _FAINT:
        level = k - 1 + ratio if k > 1 else -ratio * math.log(ratio)
        return level, float(advantage(np.array(level), k, ratio))

    def excess(x: float) -> float:
        log_f0 = (k - 1) * math.log(x) - x - math.lgamma(k)
        return math.log(float(advantage(np.array(x), k, ratio)) / ratio) - log_f0

    low, step = max(k - 1 - math.sqrt(k), min(ratio, 1) / 4), math.sqrt(k)
    while excess(low + step) < 0:
        step *= 2
    level = float(optimize.brentq(excess, low, low + step, xtol=1e-14))
    return level, float(advantage(np.array(level), k, ratio))
