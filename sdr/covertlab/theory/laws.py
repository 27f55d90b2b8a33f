"""Distributions of positive quantities, and what averaging over N samples does to them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from covertlab.arrays import Array
from covertlab.errors import CovertlabError

# Probabilities one standard normal deviate apart: a CDF is smooth between their quantiles.
LEVELS = special.ndtr(np.arange(-7.0, 7.5))
_TABLE_POINTS = 1 << 15


class NotConverged(CovertlabError):
    """A numerical result failed its own check. The message gives the reason in a few words."""


def gauss_legendre(points: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(points)  # type: ignore[no-untyped-call]
    return (nodes + 1) / 2, weights / 2


_NODES, _WEIGHTS = gauss_legendre(10)


@dataclass(frozen=True)
class Law:
    """A CDF, and ascending landmarks that span its support and between which it is smooth."""

    function: Callable[[Array], Array]
    landmarks: Array

    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x), in the shape of x."""
        return np.asarray(np.clip(self.function(np.asarray(x, float)), 0.0, 1.0))

    def grid(self, steps: int) -> Array:
        """The landmarks, with each gap cut into `steps`."""
        places = np.arange((self.landmarks.size - 1) * steps + 1) / steps
        return np.asarray(np.interp(places, np.arange(self.landmarks.size), self.landmarks))

    def affine(self, scale: float, shift: float = 0.0) -> "Law":
        """The law of scale·X + shift."""
        return Law(lambda x: self.function((x - shift) / scale), self.landmarks * scale + shift)


def constant(value: float) -> Law:
    return Law(lambda x: (x >= value).astype(float), np.array([value]))


def gamma(shape: float) -> Law:
    """Gamma(shape, 1): the sum of `shape` standard exponentials."""
    if shape == 0:
        return constant(0.0)
    landmarks = np.append(0.0, special.gammaincinv(shape, LEVELS))
    return Law(lambda x: special.gammainc(shape, np.maximum(x, 0)), landmarks)


def tabulated(points: Array, cdf: Array) -> Law:
    """The law that is linear between (points, cdf)."""
    cdf = np.maximum.accumulate(np.clip(cdf, 0, 1))
    inner = np.interp(LEVELS[1:-1], cdf, points)
    landmarks = np.unique(np.concatenate([points[:1], inner, points[-1:]]))
    return Law(lambda x: np.interp(x, points, cdf, left=0.0, right=1.0), landmarks)


def from_transform(transform: Callable[[Array], Array], low: float, high: float) -> Law:
    """Invert ω ↦ E[exp(−iωX)] by a Fourier series, for an X that stays within (low, high)."""
    step = 2 * np.pi / (high - low)
    terms = np.zeros(_TABLE_POINTS // 2 + 1, complex)
    start, stop = 1, 33
    while start < terms.size - 1:
        k = np.arange(start, min(stop, terms.size - 1))
        terms[k] = transform(k * step) * np.exp(1j * k * step * low) / (2j * np.pi * k)
        if np.abs(terms[k[-4:]]).max() * k[-1] < 1e-11:
            break
        start, stop = stop, 2 * stop
    wave = np.fft.irfft(terms, _TABLE_POINTS) * _TABLE_POINTS
    ramp = np.linspace(0, 1, _TABLE_POINTS + 1)
    return tabulated(low + ramp * (high - low), ramp + np.append(wave, wave[0]) - wave[0])


def empirical(draws: Array) -> Law:
    """The law of these draws, linear between 2000 of their quantiles."""
    levels = np.linspace(0, 1, 2001)
    points, last = np.unique(np.quantile(draws, levels)[::-1], return_index=True)
    return tabulated(points, levels[::-1][last])


def mixture(first: Law, second: Law, weight: float) -> Law:
    """`first` with probability `weight`, and otherwise `second`."""
    if weight <= 1e-12:
        return second
    return Law(
        lambda x: weight * first.function(x) + (1 - weight) * second.function(x),
        np.union1d(first.landmarks, second.landmarks),
    )


def exponentials_transform(means: Array, omega: Array) -> Array:
    """Π 1 / (1 + iω·mean), through its modulus and phase, which lose nothing in a long product."""
    x = np.outer(omega, means)
    return np.asarray(np.exp(-0.5 * np.log1p(x * x).sum(1) - 1j * np.arctan(x).sum(1)))


def exponential_sum(means: Array) -> Law:
    """The sum of independent exponentials. Partial fractions would cancel beyond a few terms."""
    if means.size <= 1:
        return gamma(means.size).affine(float(means.sum()) or 1.0)
    mean, spread = means.sum(), np.sqrt(means @ means)
    low, high = max(0.0, mean - 8 * spread), mean + 8 * spread + 24 * means.max()
    return from_transform(lambda omega: exponentials_transform(means, omega), low, high)


def averaged(power: Law, samples: int) -> Law:
    """The mean of |x|² over `samples` Gaussian samples of that power: X·Gamma(N, 1/N)."""
    cuts = np.log(special.gammaincinv(samples, LEVELS) / samples)
    return _times(power, cuts, lambda u: samples * (u - np.expm1(u)))


def averaged_ratio(ratio: Law, samples: int) -> Law:
    """The ratio of two such means, of independent signals: X·F(2N, 2N)."""
    half = special.logit(special.betaincinv(samples, samples, LEVELS[:7]))
    cuts = np.concatenate([half, [0.0], -half[::-1]])
    return _times(ratio, cuts, lambda u: -2 * samples * np.log(np.cosh(u / 2)))


def _times(law: Law, cuts: Array, log_density: Callable[[Array], Array]) -> Law:
    """The law of X·G, given quantiles of log G and its log density up to a constant."""
    marks = np.log(np.maximum(law.landmarks, 1e-300))

    def at(x: float) -> float:
        if x <= 0:
            return 0.0
        # Either factor may be much the narrower, so the panels follow both.
        edges = np.unique(np.append(cuts, np.clip(np.log(x) - marks, cuts[0], cuts[-1])))
        widths = np.diff(edges)[:, None]
        u = edges[:-1, None] + widths * _NODES
        weights = widths * _WEIGHTS * np.exp(log_density(u))
        return float((weights * law.function(x * np.exp(-u))).sum() / weights.sum())

    spread = np.interp(np.linspace(0, 1, cuts.size), np.linspace(0, 1, marks.size), marks)
    middle = np.exp(marks[marks.size // 2] + cuts)
    landmarks = np.unique(np.concatenate([np.exp(spread + cuts), middle, law.landmarks]))
    return Law(np.vectorize(at, otypes=[float]), landmarks)
