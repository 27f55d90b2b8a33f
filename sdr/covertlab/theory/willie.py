"""Willie's exact detection error, for an endless slot and for N samples.

In units of one cooperator's mean power at Willie, the cover is S0 ~ Gamma(K, 1), and with Alice
it is S1 = S0 + Exp(mean a). Willie's advantage 1 − ζ at the level x is F0(x) − F1(x) = a·f1(x).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from covertlab.arrays import Array
from covertlab.theory import laws
from covertlab.theory.laws import Law

_NODES, _WEIGHTS = laws.gauss_legendre(48)
_VALLEYS = 4
# Below this ratio, rounding hides where the two densities cross.
_FAINT = 1e-7


@dataclass(frozen=True)
class Hypotheses:
    """The laws of what Willie compares with his threshold, without and with Alice."""

    silent: Law
    active: Law

    def averaged(self, samples: int | None) -> "Hypotheses":
        """From received power to the energy of N samples; None is an endless slot."""
        if samples is None:
            return self
        return Hypotheses(laws.averaged(self.silent, samples), laws.averaged(self.active, samples))

    def with_noise(self, noise: float) -> "Hypotheses":
        """The same with the power of Willie's noise added."""
        return _Noisy(self.silent.affine(1.0, noise), self.active.affine(1.0, noise), self, noise)

    @property
    def error(self) -> float:
        """The estimated largest numerical error of ζ."""
        return self.silent.error + self.active.error

    def false_alarm(self, threshold: float | Array) -> Array:
        return 1 - self.silent.cdf(threshold)

    def miss(self, threshold: float | Array) -> Array:
        return self.active.cdf(threshold)

    def dep(self, threshold: float | Array) -> Array:
        """ζ = P(false alarm) + P(miss)."""
        return np.asarray(self.false_alarm(threshold) + self.miss(threshold))

    def best(self, tolerance: float = 1e-7) -> tuple[float, float]:
        """Willie's best threshold, to this share of a gap between landmarks, and ζ there."""
        grid = np.union1d(self.silent.landmarks, self.active.landmarks)
        grid = grid[np.append(True, np.diff(grid) > 1e-9 * grid[1:])]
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

    def _least_near(
        self, grid: Array, errors: Array, at: int, tolerance: float
    ) -> tuple[float, float]:
        low, high = grid[max(at - 1, 0)], grid[min(at + 1, grid.size - 1)]
        # The search's tolerance is relative to its argument, so it runs on (0, 1).
        found = optimize.minimize_scalar(
            lambda t: float(self.dep(low + t * (high - low))),
            bounds=(0, 1),
            method="bounded",
            options={"xatol": tolerance},
        )
        if errors[at] < found.fun:
            return float(grid[at]), float(errors[at])
        return float(low + found.x * (high - low)), float(found.fun)


@dataclass(frozen=True)
class _Noisy(Hypotheses):
    """Searches without the noise, beside which a faint cover would be lost in rounding."""

    signals: Hypotheses
    noise: float

    def best(self, tolerance: float = 1e-7) -> tuple[float, float]:
        level, dep = self.signals.best(tolerance)
        return level + self.noise, dep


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
    signals = Hypotheses(silent.affine(cover), active.affine(cover))
    return _Noisy(silent.affine(cover, noise), active.affine(cover, noise), signals, noise)


def advantage(level: Array, cooperators: int, ratio: float) -> Array:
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
