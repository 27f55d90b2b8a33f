"""From a Laplace transform to a law, at every scale at once. docs/numerics.md has the equations."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from covertlab.arrays import Complexes, Reals
from covertlab.theory import laws
from covertlab.theory.laws import Law, NotConverged

# A band spans (top/4, top), and its series has the period 3·top.
_DAMPING = 24.0  # The later periods add e⁻²⁴; rounding grows by e⁸ at the band's top.
_LEAST_TERMS, _MOST_TERMS = 256, 1 << 19
_MOST_BANDS = 100
FINEST = 1e-9


@dataclass(frozen=True)
class _Band:
    """The CDF, less the atom, and the density on an even grid. It may reach down to 0."""

    points: Reals
    cdf: Reals
    density: Reals
    error: float


def from_laplace(
    laplace: Callable[[Complexes], Complexes],
    scale: float,
    *,
    atom: float = 0.0,
    tolerance: float = 1e-8,
) -> Law:
    """The law of an X ≥ 0 from s ↦ E[exp(−sX)], which must take arrays of s with Re s > 0.

    `scale` is any typical or large value of X, and `atom` is P(X = 0). The CDF has a continuous
    slope, and its `error` is near `tolerance` unless the density jumps.
    """
    tolerance = max(tolerance, FINEST)

    def band(power: int) -> _Band:
        if len(bands) == _MOST_BANDS:
            raise NotConverged("a power spreads over too many scales")
        return _band(lambda s: laplace(s) - atom, 4.0**power, tolerance)

    lowest = highest = math.ceil(math.log(scale, 4))
    bands: list[_Band] = []
    bands.append(band(highest))
    while (above := 1 - atom - bands[-1].cdf[-1]) > tolerance + bands[-1].error:
        bands.append(band(highest := highest + 1))
    while (below := bands[0].cdf[0]) > tolerance and bands[0].points[0] > 0:
        bands.insert(0, band(lowest := lowest - 1))

    parts = [np.zeros((3, 1))]
    for each in bands:
        table = np.stack([each.points, each.cdf, each.density])
        parts.append(table[:, each.points > parts[-1][0, -1] * (1 + 1e-12)])
    points, cdf, density = np.hstack(parts)
    cdf += atom
    roughness = np.hstack([[0.0], *(_roughness(part[1]) for part in parts[1:])])
    quantiles = np.interp(laws.LEVELS[1:-1], np.maximum.accumulate(cdf), points)
    marks = np.concatenate([points[[0, -1]], quantiles, laws.bends(points, roughness)])
    error = max(each.error for each in bands) + abs(above) + abs(below) + math.exp(-_DAMPING)
    return Law(_cubic(points, cdf, density), np.unique(marks), laws.checked(error, "an inversion"))


def _band(laplace: Callable[[Complexes], Complexes], top: float, tolerance: float) -> _Band:
    """A damped Fourier series, whose terms are doubled until a quarter fewer give the same sum."""
    period, terms = 3 * top, np.empty(0, complex)
    while True:
        s = (_DAMPING + 2j * np.pi * np.arange(max(64, 2 * terms.size))) / period
        terms = np.append(terms, laplace(s[terms.size :]))
        count = terms.size
        if not np.isfinite(terms).all():
            raise NotConverged("a transform overflowed")
        left_out = float(np.abs(terms[-count // 4 :]).max()) * math.exp(_DAMPING / 3)
        if left_out < tolerance:
            # The terms have died away, so the series holds down to 0 with no taper.
            first, error = 0, left_out
            cdf, density = _sums(np.stack([terms / s, terms]), period)
        elif count >= _LEAST_TERMS:
            first, kept = count, terms * _taper(count, 1.0)
            rows = np.stack([kept / s, kept, terms * _taper(count, 0.75) / s])
            cdf, density, rough = _sums(rows, period)
            # At a jump of the density the error falls only as 1/count: three times this change.
            error = 3 * float(np.abs(cdf - rough)[first:].max())
        else:
            continue
        error = max(error, float(np.abs(np.diff(cdf[first:], 4)).max()) / 300)
        if error <= tolerance or count >= _MOST_TERMS:
            return _Band(np.linspace(0, top, cdf.size)[first:], cdf[first:], density[first:], error)


def _roughness(cdf: Reals) -> Reals:
    """Over several strides, because on a fine grid a gentle bend is lost in rounding."""
    strides = [stride for stride in (1, 16, 256, 4096) if cdf.size > 8 * stride]
    each = [laws.roughness(cdf[::n]).repeat(n)[: cdf.size] / n for n in strides]
    return np.asarray(np.max(each, 0))


def _taper(count: int, share: float) -> Reals:
    """Falls smoothly from 1 to 0, which keeps what the series can't resolve from ringing afar."""
    return np.asarray(special.erfc(10 * (np.arange(count) / (share * count) - 0.5)) / 2)


def _sums(rows: Complexes, period: float) -> Reals:
    """Each row's series, with the damping undone, over the first third of the period."""
    size = 12 * rows.shape[1]
    places = np.arange(size // 3 + 1)
    waves = np.fft.irfft(rows, size)[:, : places.size]
    return np.asarray(waves * (np.exp(_DAMPING * places / size) * size / period))


def _cubic(points: Reals, cdf: Reals, density: Reals) -> Callable[[Reals], Reals]:
    """Hermite's interpolation, which is 0 below the points and flat above them."""
    widths, rises = np.diff(points), np.diff(cdf)
    early, late = density[:-1] * widths - rises, rises - density[1:] * widths

    def function(x: Reals) -> Reals:
        at = np.searchsorted(points[1:-1], x, "right")
        t = np.minimum(np.maximum((x - points[at]) / widths[at], 0.0), 1.0)
        inside = cdf[at] + t * (rises[at] + (1 - t) * ((1 - t) * early[at] + t * late[at]))
        return np.asarray(inside * (x >= 0))

    return function
