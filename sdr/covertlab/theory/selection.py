"""Means over which K users are the weakest, when each has its own mean gain.

Given that the K-th gain is t, one user is at t, K − 1 are below it and the rest are above. The sum
over all such choices is one coefficient of a product of polynomials. They are multiplied out
within blocks of users, and the blocks are multiplied as values on a circle.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, special

from covertlab.arrays import Array, Complexes, Ints, Reals
from covertlab.theory import laws
from covertlab.theory.laws import Law, NotConverged

# From the users' numbers [..., 1] and a node's: [..., columns], the factors of a user who is below
# that node's t and of one who is at it.
Factors = Callable[[Ints, int], tuple[Array, Array]]

_TILTS = np.geomspace(0.05, 30, 16)[:, None]
_LOG_TAIL = -25.0
_BLOCK = 16
_CACHED_VALUES = 1024  # Blocks times columns in one step; more would leave the processor's cache.


class Selection:
    """The `count` weakest of independent exponential gains with the means `gains`."""

    def __init__(self, gains: Reals, count: int) -> None:
        self.gains, self.count = gains, count

    def weighted(self, levels: Reals, factors: Factors, columns: int) -> Complexes:
        """[levels, columns]: the density of log t, times the mean there of the factors' product."""
        blocks = -(-self.gains.size // _BLOCK)
        users = np.arange(_BLOCK * blocks).reshape(_BLOCK, blocks, 1)
        # The last block is filled up with users who are never below t.
        rates = np.append(1 / self.gains, np.zeros(users.size - self.gains.size))
        ratios = levels[:, None] * rates
        above, below = np.exp(-ratios), -np.expm1(-ratios)
        # Scaling z makes K − 1 a likely count, so that its coefficient stands above the rounding.
        tilts = _tilts(above, below, self.count - 0.5)
        totals = above + tilts * below
        scales = np.exp(np.log(totals).sum(1) - (self.count - 1) * np.log(tilts[:, 0]))
        chances = np.stack([above, tilts * below, ratios * above], 1) / totals[:, None]

        result = np.empty((levels.size, columns), complex)
        step = -(-columns // (1 + columns * blocks // _CACHED_VALUES))
        for node, (is_above, is_below, is_at) in enumerate(chances):
            points = int(7 * np.sqrt(is_above @ is_below)) + 12
            each, last = factors(users % self.gains.size, node)
            parts = np.empty((3, _BLOCK, blocks, min(columns, step)), complex)
            parts[0] = is_above[users]
            for start in range(0, columns, step):
                some = np.s_[..., start : start + step]
                now = parts[..., : columns - start]
                np.multiply(each[some], is_below[users], out=now[1])
                np.multiply(last[some], is_at[users], out=now[2])
                result[node][some] = self._coefficient(now[0], now[1], now[2], points)
        return np.asarray(result * scales[:, None])

    def _coefficient(
        self, above: Complexes, below: Complexes, at: Complexes, points: int
    ) -> Complexes:
        """Of y·z^(K−1) in Π (above + z·below + y·at), from [users, blocks, columns] of each."""
        degrees = min(self.count, _BLOCK + 1)
        sums = np.zeros((degrees + 1, 2, *below.shape[1:]), complex)
        sums[0, 0] = 1
        for user in range(_BLOCK):
            rows = sums[: min(user + 1, degrees)]
            raised, met = rows * below[user], rows[:, 0] * at[user]
            rows *= above[user]
            rows[:, 1] += met
            sums[1 : len(rows) + 1] += raised
        # Counts that differ by `points` fall together, but those are too far out to matter.
        angles = 2j * np.pi * np.arange(points) / points
        values = np.tensordot(np.exp(np.outer(angles, np.arange(degrees))), sums[:degrees], 1)
        plain, with_one = values[:, 0], values[:, 1]
        while (blocks := plain.shape[1]) > 1:
            first, second = np.s_[:, : blocks // 2], np.s_[:, -(blocks // 2) :]
            with_one[first] = with_one[first] * plain[second] + plain[first] * with_one[second]
            plain[first] *= plain[second]
            plain, with_one = plain[:, : (blocks + 1) // 2], with_one[:, : (blocks + 1) // 2]
        return np.asarray(np.exp(-angles * (self.count - 1)) @ with_one[:, 0] / points)

    @cached_property
    def grid(self) -> tuple[Reals, Reals]:
        """Values of t that are even in log t, and their weights in the trapezoid rule."""
        ends = self._end(1), self._end(-1)
        for points in (65, 129, 257, 513):
            logs, step = np.linspace(*ends, points, retstep=True)
            weights = self.weighted(np.exp(logs), _plain, 1)[:, 0].real * step
            if abs(weights.sum() - 1) < 1e-9 and abs(2 * weights[::2].sum() - 1) < 1e-4:
                kept = weights > 1e-14
                return np.exp(logs[kept]), weights[kept]
        raise NotConverged("the law of the K-th weakest gain did not converge")

    def _end(self, side: int) -> float:
        """The log t below which (side 1), or above which (−1), Chernoff's bound leaves nothing."""
        count, tilts = self.count - (side < 0), side * _TILTS

        def excess(log_level: float) -> float:
            ratios = np.exp(log_level) / self.gains
            logs = np.log(np.exp(-ratios) - np.expm1(-ratios) * np.exp(tilts)).sum(1)
            return float((logs - tilts[:, 0] * count).min()) - _LOG_TAIL

        span = np.log(self.gains.min()) - 45, np.log(self.gains.max()) + 5
        return float(optimize.brentq(excess, *span, xtol=0.01))

    def rule(self, size: int) -> Reals:
        """[2, size]: the nodes and weights of Gauss's rule for the law of t, in its cube root."""
        levels, weights = self.grid
        roots = np.cbrt(levels / levels[weights.argmax()])
        start = np.sqrt(weights / weights.sum())
        bordered = np.diag(np.append(0.0, roots))
        bordered[0, 1:] = bordered[1:, 0] = start
        nodes, vectors = linalg.eigh(linalg.hessenberg(bordered)[1 : size + 1, 1 : size + 1])
        return np.stack([nodes**3 * levels[weights.argmax()], vectors[0] ** 2])

    @cached_property
    def kth(self) -> Law:
        """The law of t."""
        points, cdf, error = self._table
        return laws.tabulated(points, cdf, laws.checked(error, "the law of tau"))

    def levels_at(self, scores: Reals) -> Reals:
        """The values of t at these normal scores."""
        points, cdf, _ = self._table
        known = special.ndtri(cdf.clip(1e-15, 1 - 1e-15))
        return np.asarray(np.exp(np.interp(scores, known, np.log(points))))

    @cached_property
    def _table(self) -> tuple[Reals, Reals, float]:
        from scipy.interpolate import CubicSpline  # Slow to import; the paper's case needs none.

        levels, weights = self.grid
        logs = np.log(levels)
        fine = np.linspace(logs[0], logs[-1], 8192)

        def cdf(stride: int) -> Reals:
            density = np.exp(CubicSpline(logs[::stride], np.log(weights[::stride]))(fine))
            return np.asarray((density.cumsum() - density / 2) / density.sum())

        table = cdf(1)
        return np.exp(fine), table, float(np.abs(table - cdf(2)).max()) / 8


def _tilts(above: Reals, below: Reals, wanted: float) -> Reals:
    """[levels, 1]: the factor on each user's odds of being below t that gives this mean count."""
    logs = np.zeros((len(above), 1))
    for step in 32 / 2.0 ** np.arange(13):
        tilted = np.exp(logs) * below
        logs += step * np.sign(wanted - (tilted / (above + tilted)).sum(1, keepdims=True))
    return np.asarray(np.exp(logs))


def _plain(users: Ints, node: int) -> tuple[Reals, Reals]:
    return np.ones(1), np.ones(1)
