"""Distributions of positive quantities, and what averaging over N samples does to them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from covertlab.arrays import Array, Complexes, Reals
from covertlab.errors import CovertlabError

# Probabilities one standard normal deviate apart: a CDF is smooth between their quantiles.
LEVELS = special.ndtr(np.arange(-7.0, 7.5))
TABLE_POINTS = 1 << 15
# The largest estimated error of a probability that is given out: half of the promised 0.001.
MAX_ERROR = 5e-4


class NotConverged(CovertlabError):
    """A numerical result failed its own check. The message gives the reason in a few words."""


def checked(error: float, subject: str) -> float:
    """`error`, if a result with that error may be used."""
    if not error <= MAX_ERROR:
        raise NotConverged(f"{subject} did not converge (its error is about {error:.1g})")
    return float(error)


def gauss_legendre(points: int) -> tuple[Reals, Reals]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(points)  # type: ignore[no-untyped-call]
    return (nodes + 1) / 2, weights / 2


_RULE, _ROUGH_RULE = gauss_legendre(10), gauss_legendre(7)


@dataclass(frozen=True)
class Law:
    """A CDF, and ascending landmarks that span its support and between which it is smooth.

    `error` is the estimated largest numerical error of the CDF; it is 0 for a closed form.
    """

    function: Callable[[Reals], Reals]
    landmarks: Reals
    error: float = 0.0

    def cdf(self, x: ArrayLike) -> Reals:
        """P(X ≤ x), in the shape of x."""
        return np.asarray(np.clip(self.function(np.asarray(x, float)), 0.0, 1.0))

    def grid(self, steps: int) -> Reals:
        """The landmarks, with each gap cut into `steps`."""
        return subdivided(self.landmarks, steps)

    def affine(self, scale: float, shift: float = 0.0) -> "Law":
        """The law of scale·X + shift."""
        landmarks = self.landmarks * scale + shift
        return Law(lambda x: self.function((x - shift) / scale), landmarks, self.error)


def subdivided(points: Reals, steps: int) -> Reals:
    places = np.arange((points.size - 1) * steps + 1) / steps
    return np.asarray(np.interp(places, np.arange(points.size), points))


def constant(value: float) -> Law:
    return Law(lambda x: (x >= value).astype(float), np.array([value]))


@lru_cache(maxsize=64)
def gamma(shape: float) -> Law:
    """Gamma(shape, 1): the sum of `shape` standard exponentials."""
    if shape == 0:
        return constant(0.0)
    landmarks = np.append(0.0, special.gammaincinv(shape, LEVELS))
    return Law(lambda x: special.gammainc(shape, np.maximum(x, 0)), landmarks)


def tabulated(points: Reals, cdf: Reals, error: float = 0.0) -> Law:
    """The law that is linear between (points, cdf)."""
    cdf = np.maximum.accumulate(np.clip(cdf, 0, 1))
    inner = np.interp(LEVELS[1:-1], cdf, points)
    landmarks = np.unique(np.concatenate([points[:1], inner, points[-1:]]))
    return Law(lambda x: np.interp(x, points, cdf, left=0.0, right=1.0), landmarks, error)


def roughness(cdf: Reals) -> Reals:
    """For a CDF on an even grid, each step's share of the cubic pieces that would follow it."""
    return np.pad(np.maximum(np.abs(np.diff(cdf, 4)) - 1e-12, 0) ** 0.25, 2, "edge")


def bends(points: Reals, shares: Reals) -> Reals:
    """Landmarks that crowd where the `roughness` is, so that no narrow hump lies between two."""
    return np.asarray(points[np.diff(np.floor(3 * shares.cumsum()), prepend=0.0) > 0])


def with_bends(law: Law, points: Reals) -> Law:
    """Adds `bends` to a law whose quantiles do not show its shape, as with several humps."""
    shares = roughness(law.function(points))
    between = np.diff(np.interp(law.landmarks, points, shares.cumsum()))
    if between.max() < 2:  # A single hump has up to about 1.3.
        return law
    return Law(law.function, np.union1d(law.landmarks, bends(points, shares)), law.error)


def from_transform(transform: Callable[[Array], Complexes], low: float, high: float) -> Law:
    """Invert ω ↦ E[exp(−iωX)] by one Fourier series, for an X that stays within (low, high).

    That suits a law of one scale. The caller must look at the result's `error`.
    """
    step = 2 * np.pi / (high - low)
    terms = np.zeros(TABLE_POINTS // 2 + 1, complex)
    start, stop = 1, 33
    while start < terms.size - 1:
        k = np.arange(start, min(stop, terms.size - 1))
        terms[k] = transform(k * step) * np.exp(1j * k * step * low) / (2j * np.pi * k)
        if np.abs(terms[k[-4:]]).max() * k[-1] < 1e-11:
            break
        start, stop = stop, 2 * stop
    wave = np.fft.irfft(terms, TABLE_POINTS) * TABLE_POINTS
    ramp = np.linspace(0, 1, TABLE_POINTS + 1)

    sizes = np.abs(terms[: k[-1] + 1])
    left_out = 4 * sizes[TABLE_POINTS // 4 :].sum()
    between_points = sizes @ (np.pi * np.arange(sizes.size) / TABLE_POINTS) ** 2
    # Whatever lies outside the range wraps round, and moves the mean by a whole period.
    slow = np.array([1e-5 / high])
    mean = -np.angle(transform(slow)[0]) / slow[0]
    wrapped = abs((mean - low) / (high - low) - 0.5 - wave[0])
    error = float(left_out + between_points + wrapped)
    return tabulated(low + ramp * (high - low), ramp + np.append(wave, wave[0]) - wave[0], error)


def mixture(first: Law, second: Law, weight: float) -> Law:
    """`first` with probability `weight`, and otherwise `second`."""
    if weight <= 1e-12:
        return second
    return Law(
        lambda x: weight * first.function(x) + (1 - weight) * second.function(x),
        np.union1d(first.landmarks, second.landmarks),
        weight * first.error + (1 - weight) * second.error,
    )


def exponentials_transform(means: Reals, omega: Reals) -> Complexes:
    """Π 1 / (1 + iω·mean), through its modulus and phase, which lose nothing in a long product."""
    x = np.outer(omega, means)
    return np.asarray(np.exp(-0.5 * np.log1p(x * x).sum(1) - 1j * np.arctan(x).sum(1)))


def exponential_sum(means: Reals) -> Law:
    """The sum of independent exponentials. Partial fractions would cancel beyond a few terms."""
    if means.size <= 1:
        return gamma(means.size).affine(float(means.sum()) or 1.0)
    mean, spread = means.sum(), np.sqrt(means @ means)
    low, high = max(0.0, mean - 8 * spread), mean + 8 * spread + 24 * means.max()
    law = from_transform(lambda omega: exponentials_transform(means, omega), low, high)
    checked(law.error, "the law of a sum of gains")
    return law


def averaged(power: Law, samples: int) -> Law:
    """The mean of |x|² over `samples` Gaussian samples of that power: X·Gamma(N, 1/N)."""
    cuts = np.log(special.gammaincinv(samples, LEVELS) / samples)
    return _times(power, cuts, lambda u: samples * (u - np.expm1(u)))


def averaged_ratio(ratio: Law, samples: int) -> Law:
    """The ratio of two such means, of independent signals: X·F(2N, 2N)."""
    half = special.logit(special.betaincinv(samples, samples, LEVELS[:7]))
    cuts = np.concatenate([half, [0.0], -half[::-1]])
    return _times(ratio, cuts, lambda u: -2 * samples * np.log(np.cosh(u / 2)))


def _times(law: Law, cuts: Reals, log_density: Callable[[Reals], Reals]) -> Law:
    """The law of X·G, given quantiles of log G and its log density up to a constant."""
    marks = np.log(np.maximum(law.landmarks, 1e-300))

    def at(x: float, rule: tuple[Reals, Reals] = _RULE) -> float:
        if x <= 0:
            return 0.0
        # Either factor may be much the narrower, so the panels follow both.
        edges = np.unique(np.append(cuts, np.clip(np.log(x) - panels, cuts[0], cuts[-1])))
        widths = np.diff(edges)[:, None]
        u = edges[:-1, None] + widths * rule[0]
        weights = widths * rule[1] * np.exp(log_density(u))
        return float((weights * law.function(x * np.exp(-u))).sum() / weights.sum())

    spread = np.interp(np.linspace(0, 1, cuts.size), np.linspace(0, 1, marks.size), marks)
    middle = np.exp(marks[marks.size // 2] + cuts)
    landmarks = np.unique(np.concatenate([np.exp(spread + cuts), middle, law.landmarks]))
    landmarks = np.union1d(landmarks, _around_spikes(law, cuts, landmarks))
    probes = landmarks[landmarks.size // 8 :: max(1, landmarks.size // 4)]
    for steps in (1, 4, 16):
        panels = np.log(np.maximum(law.grid(steps), 1e-300))
        if (error := max(abs(at(x) - at(x, _ROUGH_RULE)) for x in probes)) < 1e-5:
            break
    checked(error, "the mean over a slot")
    return Law(np.vectorize(at, otypes=[float]), landmarks, law.error + error)


def _around_spikes(law: Law, cuts: Reals, known: Reals) -> Reals:
    """Further landmarks: each part of the law that is narrower than G takes on G's shape."""
    width = float(np.diff(cuts)[cuts.size // 2])
    places = np.unique(np.round(np.log(law.landmarks[law.landmarks > 0]) / width))
    steps = np.array([-3, -1, 1, 3])
    before, inside, after = np.diff(law.function(np.exp(width * (places[:, None] + steps)))).T
    spikes = places[inside > 1e-7 + 3 * np.maximum(before, after)]
    wanted = np.unique(np.round(spikes[:, None] + cuts[2:-2] / width)) * width
    distances = np.abs(wanted[:, None] - np.log(known[known > 0])).min(1)
    return np.asarray(np.exp(wanted[distances > 3 * width]))
