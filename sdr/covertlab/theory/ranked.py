"""A sum over the users that their rank at Bob selects, from its laws given the K-th gain.

Given that gain the users are independent. Its normal score z is 0 at its median. The sum over its
own conditional mean changes shape only slowly with z, so a few z serve for all of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from covertlab.arrays import Complexes, Reals
from covertlab.theory import laws
from covertlab.theory.laws import Law

_REACH = 5  # The scores run from −5 to 5.
_POINTS = 4096
_TERMS = 32
_TOLERANCE = 2e-4


@dataclass(frozen=True)
class Given:
    """The sum at one score. It is 0 with probability `atom`, and otherwise has this mean and this
    CDF at ascending positive `points`. `rough` is the same CDF from a cheaper calculation.
    """

    mean: float
    points: Reals
    cdf: Reals
    rough: Reals
    atom: float = 0.0


def over_scores(given: Callable[[Reals, int], list[Given]]) -> Law:
    """The law of the sum. `given` takes scores and a fineness: 1, 2, 4 or 8."""
    for fineness in (1, 2, 4, 8):
        scores = np.linspace(-_REACH, _REACH, 4 * _REACH * fineness + 1)
        parts = given(scores, fineness)
        centres = np.log([part.mean for part in parts])
        low = min(np.log(part.points[0] / part.mean) for part in parts)
        high = max(np.log(part.points[-1] / part.mean) for part in parts)
        size = _POINTS * fineness
        step = (high - low + np.ptp(centres)) / (size - 16)
        edges = low + step * np.arange(-4, size - 4)
        origin = centres.min() - 4 * step

        atom, cdf = _blend(parts, scores, edges, origin)
        fewer = [replace(part, cdf=part.rough) for part in parts[::2]]
        rough = _blend(fewer, scores[::2], edges, origin)[1]
        # Halving the step cuts the error by 16 at best, and by 4 at a kink.
        if (error := float(np.abs(cdf - rough).max()) / 3) < _TOLERANCE:
            break
    points = np.exp(edges + origin)
    law = laws.tabulated(points, (cdf - atom) / (1 - atom))
    law = laws.mixture(laws.constant(0.0), laws.with_bends(law, points[::8]), atom)
    return replace(law, error=laws.checked(error, "the law of the interference at Bob"))


def _blend(parts: list[Given], scores: Reals, edges: Reals, origin: float) -> tuple[float, Reals]:
    """P(sum = 0), and the CDF at exp(edges + origin): a convolution of logarithms for each part."""
    from scipy.interpolate import CubicSpline  # Slow to import, and the paper's case needs none.

    size, step = edges.size, edges[1] - edges[0]
    fine = np.linspace(-_REACH, _REACH, 4 * size)
    weights = np.exp(-(fine**2) / 2)
    weights /= weights.sum()
    centres = CubicSpline(scores, np.log([part.mean for part in parts]))(fine)
    place, beyond = np.divmod(np.clip((centres - origin) / step, 0, size - 2), 1)
    place = place.astype(int)
    splines = CubicSpline(scores, np.eye(scores.size))
    atom, spectrum = 0.0, np.zeros(size // 2 + 1, complex)
    for part, share in zip(parts, splines(fine).T * weights, strict=True):
        means = np.bincount(place, share * (1 - beyond), size)
        means += np.bincount(place + 1, share * beyond, size)
        cdf = np.interp(part.mean * np.exp(edges), part.points, part.cdf, left=0.0, right=1.0)
        spectrum += (1 - part.atom) * np.fft.rfft(means) * np.fft.rfft(np.diff(cdf, prepend=0.0))
        atom += part.atom * share.sum()
    atom = min(max(atom, 0.0), 1 - 1e-12)
    return atom, atom + np.fft.irfft(spectrum, size).cumsum()


def by_series(
    transform: Callable[[Reals], Complexes], means: Reals, low: Reals, high: Reals, fineness: int
) -> list[Given]:
    """For sums within (low, high), from [scores, terms] of ω ↦ E[exp(−iω·sum)].

    A short series is enough, since the spread of the means blurs whatever it leaves out.
    """
    room = 0.3 * means * min(1.0, float(np.ptp(np.log(means))) / (2 * _REACH))
    low, high = np.maximum(low - room, low / 2), high + room
    k = np.arange(1, _TERMS * fineness + 1)
    omega = 2 * np.pi * k / (high - low)[:, None]
    terms = transform(omega) * np.exp(1j * omega * low[:, None]) / (2j * np.pi * k)
    ramp = np.linspace(0, 1, 32 * k.size + 1)

    def cdf(share: float) -> Reals:
        taper = special.erfc(7 * (k / (share * k.size) - 0.62)) / 2
        wave = np.fft.irfft(np.pad(terms * taper, ((0, 0), (1, 0))), ramp.size - 1, norm="forward")
        return np.asarray(ramp + np.hstack([wave, wave[:, :1]]) - wave[:, :1])

    points = low[:, None] + ramp * (high - low)[:, None]
    return [Given(*each) for each in zip(means, points, cdf(1.0), cdf(0.7), strict=True)]


@dataclass(frozen=True)
class Group:
    """`size` independent users, each adding a gain between two `edges` with probability `masses`,
    and otherwise nothing. `means` are the mean gains between the edges.
    """

    size: int
    edges: Reals
    masses: Reals
    means: Reals


def by_lattice(groups: list[Group], fineness: int) -> Given:
    """For a sum that may be near 0, with no blur to rely on: convolves the rounded gains."""
    groups = [group for group in groups if group.size]
    on = np.array([min(group.masses.sum(), 1.0) for group in groups])
    sizes = np.array([group.size for group in groups])
    first, second = (np.array([g.masses @ g.means**n for g in groups]) for n in (1, 2))
    with np.errstate(divide="ignore"):
        some = -np.expm1(sizes @ np.log1p(-on))
    mean, spread = sizes @ first, np.sqrt(max(sizes @ (second - first**2), 0))
    if some < 1e-9:
        typical = mean / (sizes @ on) if mean else groups[0].edges[-1]
        return Given(typical, np.array([typical]), np.ones(1), np.ones(1), 1.0)
    # The largest gain that matters, and the least that the lattice must resolve.
    tails = [g.size * g.masses[::-1].cumsum()[::-1] > 1e-7 * some for g in groups]
    most = max(g.edges[tail.sum()] for g, tail in zip(groups, tails, strict=True))
    low, high = max(0.0, mean - 7 * spread - most / 4), mean + 7 * spread + 3 * most
    typical = np.sqrt(sizes @ second / (sizes @ on))
    size = fineness << int(np.log2(np.clip(32 * (high - low) / typical, 4096, 1 << 16)))

    def table(size: int, stride: int) -> tuple[Reals, Reals]:
        step = (high - low) / size
        cuts = (np.arange(size) + 0.5) * step
        spectrum, rounded = np.ones(size // 2 + 1, complex), 0.0
        for group, chance in zip(groups, on, strict=True):
            below = np.interp(
                cuts, group.edges[::stride], np.append(0, group.masses.cumsum())[::stride]
            )
            masses = np.diff(below + 1 - chance, prepend=0.0)
            spectrum *= np.fft.rfft(masses) ** group.size
            rounded += group.size * step * (masses @ np.arange(size))
        # Rounding moves the mean, and many users move it far. The lattice is a circle.
        start = max(0, round((low + rounded - mean) / step)) if low else 0
        cdf = np.roll(np.fft.irfft(spectrum, size), -start).cumsum()
        points = (cuts + start * step) * (mean / rounded if low else 1.0)
        cdf = (cdf - (1 - some)) / some
        if low:
            return points, cdf
        return np.append(points[0] * 1e-4, points), np.append(0, cdf)

    points, cdf = table(size, 1)
    return Given(mean / some, points, cdf, np.interp(points, *table(size // 2, 2)), 1 - some)
