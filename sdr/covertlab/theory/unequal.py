"""Users at unequal distances. The laws are means over who is chosen, which `selection` takes."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from covertlab.arrays import Complexes, Ints, Reals
from covertlab.theory import laws, ranked
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.selection import Selection
from covertlab.theory.transforms import BOB_TOLERANCE, Transform, TransformModel


class UnequalModel(TransformModel):
    """Mean gains for each user. With `by_lot`, the cooperators are chosen at random."""

    def __init__(self, link: Link, at_bob: Reals, at_willie: Reals, by_lot: bool = False) -> None:
        super().__init__(link)
        self._at_bob, self._at_willie = np.broadcast_arrays(at_bob, at_willie)
        self._by_lot = by_lot
        ranking = np.ones(self._at_bob.size) if by_lot else self._at_bob
        self._selection = lru_cache(maxsize=64)(lambda count: Selection(ranking, count))

    def cover(self, cooperators: int) -> Transform:
        means = self._at_willie * self.link.max_power
        return _chosen_sum(self._selection(cooperators), means, self._tolerance)

    def interference(self, cooperators: int) -> Law:
        if cooperators == 0:
            return laws.constant(0.0)
        selection = self._selection(cooperators)
        if self._by_lot:
            law = _chosen_sum(selection, self._at_bob, BOB_TOLERANCE).law(BOB_TOLERANCE / 10)
        elif cooperators == 1:
            law = laws.gamma(1).affine(1 / (1 / self._at_bob).sum())
        else:
            law = ranked.over_scores(lambda scores, fine: _weakest_sums(selection, scores, fine))
        return law.affine(self.link.max_power)

    def tau(self, cooperators: int) -> Law | None:
        return None if self._by_lot or cooperators == 0 else self._selection(cooperators).kth


def _chosen_sum(selection: Selection, means: Reals, tolerance: float) -> Transform:
    """The sum over the chosen users of further exponentials, with these means."""

    def mean_over(rule: Reals, omega: Complexes) -> Complexes:
        each = 1 / (1 + 1j * np.outer(means, np.append(0, omega)))

        def factors(users: Ints, _: int) -> tuple[Complexes, Complexes]:
            return (chosen := each[users[..., 0]]), chosen

        sums = selection.weighted(rule[0], factors, omega.size + 1)
        return np.asarray(rule[1] @ (sums[:, 1:] / sums[:, :1]) / rule[1].sum())

    # The fewest values of the K-th gain that give what the whole grid does, at every scale.
    count, grid = selection.count, np.stack(selection.grid)
    ordered = np.sort(means)
    slowest, fastest = 1 / ordered[-count:].sum(), 2 / np.sqrt((ordered[:count] ** 2).sum())
    probes = np.geomspace(slowest, fastest, 3 + int(np.log(fastest / slowest))) * (1 - 0.1j)
    if np.ptp(selection.gains) == 0:  # Then who is chosen does not depend on that gain.
        rule, error = selection.rule(1), 0.0
    else:
        whole = mean_over(grid, probes)
        for size in (2, 3, 4, 6, 9, 13, 20):
            rule = selection.rule(size)
            if (error := 2 * np.abs(mean_over(rule, probes) - whole).max()) < tolerance:
                break
        else:
            rule, error = grid, 2 * np.abs(mean_over(grid[:, ::2], probes) - whole).max() ** 2

    slow = np.array([1e-3 * slowest])
    mean = float(-np.angle(mean_over(rule, slow)[0]) / slow[0])
    summed = Transform(
        _sparing(lambda omega: mean_over(rule, omega), tolerance / 4000), 0.0, 2 * mean
    )
    return replace(summed, costly=True, error=float(error))


def _sparing(
    at: Callable[[Complexes], Complexes], tolerance: float
) -> Callable[[Complexes], Complexes]:
    """`at` for many ω with one imaginary part, through Chebyshev's series where that converges."""

    def interpolated(omega: Complexes) -> Complexes:
        damping = -omega[0].imag
        places = np.arcsinh(omega.real / damping)
        middle, reach = (places[-1] + places[0]) / 2, (places[-1] - places[0]) / 2
        count = 12 + int(12 * reach)
        while 3 * count < 2 * omega.size:
            nodes = middle + reach * np.cos(np.pi * (np.arange(count) + 0.5) / count)
            terms = fft.dct(at(damping * (np.sinh(nodes) - 1j))) / count
            if np.abs(terms[-2:]).max() < tolerance:
                series = chebyshev.chebval((places - middle) / reach, terms)  # type: ignore[no-untyped-call]
                return np.asarray(series - terms[0] / 2)
            count *= 2
        return at(omega)

    return interpolated


def _weakest_sums(selection: Selection, scores: Reals, fineness: int) -> list[ranked.Given]:
    """The sum of the K weakest gains themselves, given the K-th."""
    levels, count = selection.levels_at(scores), selection.count

    def transform(omega: Reals) -> Complexes:
        turns = 1j * np.pad(omega, ((0, 0), (1, 0))) * levels[:, None]
        at_level = np.exp(-turns)

        def factors(users: Ints, node: int) -> tuple[Complexes, Complexes]:
            ratios = levels[node] / selection.gains[users]
            on = -np.expm1(-ratios)
            below = (on * at_level[node] - np.expm1(-turns[node])) * (ratios / on)
            return below / (ratios + turns[node]), at_level[node]

        sums = selection.weighted(levels, factors, turns.shape[1])
        return np.asarray(sums[:, 1:] / sums[:, :1])

    slow = 0.03 / (levels * np.sqrt(count))
    logs = np.log(transform(slow[:, None])[:, 0])
    means, spreads = -logs.imag / slow, np.sqrt(np.maximum(-2 * logs.real, 0)) / slow
    low = np.maximum(levels, means - 6 * spreads - levels)
    high = np.minimum(count * levels, means + 6 * spreads + levels)
    return ranked.by_series(transform, means, low, high, fineness)
