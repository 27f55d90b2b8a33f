"""Models whose laws at Willie come from inverting a transform, where Gamma laws don't hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from covertlab.arrays import Complexes, Reals
from covertlab.theory import laws
from covertlab.theory.inversion import FINEST, from_laplace
from covertlab.theory.laws import Law, NotConverged
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel
from covertlab.theory.willie import Hypotheses

BOB_TOLERANCE = 1e-4
# Of epsilon: the error that a law at Willie aims for, and the most that a DEP may have.
_AIM, _LIMIT = 2e-5, 0.01
_MOST_VALUES = 512


@dataclass(frozen=True)
class Transform:
    """A power X by ω ↦ E[exp(−iωX)], which must also take ω with Im ω < 0.

    X is within (low, high), or 0 with probability `atom`. A `costly` transform is not tried with
    one long series, and `known` is the law where it has a closed form. `error` is that of `at`.
    """

    at: Callable[[Complexes], Complexes]
    low: float
    high: float
    atom: float = 0.0
    costly: bool = False
    known: Law | None = None
    error: float = 0.0

    @classmethod
    def around(
        cls,
        at: Callable[[Complexes], Complexes],
        mean: float,
        spread: float,
        scale: float,
        atom: float = 0,
    ) -> "Transform":
        """For an X whose upper tail falls at least as fast as an exponential of mean `scale`."""
        return cls(at, max(0.0, mean - 8 * spread), mean + 8 * spread + 20 * scale, atom)

    def law(self, tolerance: float = 1e-6) -> Law:
        """By one Fourier series if that meets `tolerance`, and otherwise scale by scale."""
        if self.known is not None:
            return self.known
        if self.atom >= 1 - FINEST:
            return replace(laws.constant(0.0), error=1 - self.atom)
        rest = None if self.costly else self._series(tolerance / (1 - self.atom))
        if rest is not None:
            return laws.mixture(laws.constant(0.0), rest, self.atom)
        return from_laplace(
            lambda s: self.at(-1j * s), self.high, atom=self.atom, tolerance=tolerance
        )

    def without_atom(self, omega: Complexes) -> Complexes:
        return (self.at(omega) - self.atom) / (1 - self.atom)

    def _series(self, tolerance: float) -> Law | None:
        last = np.pi * laws.TABLE_POINTS / (self.high - self.low) * np.array([0.7, 1.0])
        if np.abs(self.without_atom(last)).max() > 2 * tolerance:
            return None
        law = laws.from_transform(self.without_atom, self.low, self.high)
        if not law.error <= tolerance:
            return None
        return laws.with_bends(law, np.linspace(self.low, self.high, laws.TABLE_POINTS // 16 + 1))


def log1p(z: Complexes) -> Complexes:
    """log(1 + z) for complex z. NumPy's loses the digits of a small z, which a high power needs."""
    with np.errstate(divide="ignore"):
        size = np.log1p(np.maximum(z.real * (2 + z.real) + z.imag**2, -1)) / 2
    return np.asarray(size + 1j * np.arctan2(z.imag, 1 + z.real))


def in_pieces(function: Callable[[Complexes], Complexes]) -> Callable[[Complexes], Complexes]:
    """The same function, taken 256 values at a time to bound its memory."""
    return lambda x: np.concatenate([function(x[i : i + 256]) for i in range(0, x.size, 256)])


def exponentials(means: Reals) -> Transform:
    """The sum of independent exponentials."""
    values, counts = grouped(means, means.max() / 256)

    def at(omega: Complexes) -> Complexes:
        return np.asarray(np.exp(-log1p(1j * np.outer(omega, values)) @ counts))

    summed = Transform.around(at, means.sum(), float(np.sqrt(means @ means)), means.max())
    return replace(summed, known=laws.gamma(1).affine(means[0])) if means.size == 1 else summed


def grouped(values: Reals, width: float) -> tuple[Reals, Reals]:
    """Values and their counts, for a sum of a smooth function over them.

    Where there are many, those within `width` give way to two with the same mean and variance.
    """
    if values.size <= _MOST_VALUES:
        return values, np.ones(values.size)
    _, group, counts = np.unique(np.round(values / width), return_inverse=True, return_counts=True)
    centres = np.bincount(group, values) / counts
    spreads = np.sqrt(np.bincount(group, (values - centres[group]) ** 2) / counts)
    return np.append(centres - spreads, centres + spreads), np.tile(counts / 2, 2)


class TransformModel(ExactModel):
    """Subclasses give `cover`, and `alice` if her link to Willie is not Rayleigh."""

    _power_tolerance = 1e-8

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._tolerance = min(_AIM * link.epsilon, 1e-6)
        self._cover = lru_cache(maxsize=64)(self._roomy_cover)
        self._signals = lru_cache(maxsize=2)(self._without_noise)
        self._detection = lru_cache(maxsize=256)(self._detect)

    def cover(self, cooperators: int) -> Transform:
        """The cooperators' power at Willie, for K ≥ 1."""
        raise NotImplementedError

    def alice(self, alice_power: float) -> Transform:
        return exponentials(np.array([alice_power * self.link.alice_gain_willie]))

    def at_willie(self, cooperators: int, alice_power: float) -> Hypotheses:
        return self._signals(cooperators, alice_power).with_noise(self.link.noise_willie)

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        return self._detection(cooperators, alice_power)[:2]

    def dep_error(self, cooperators: int, alice_power: float) -> float:
        return self._detection(cooperators, alice_power)[2]

    def hides(self, cooperators: int, alice_power: float) -> bool:
        # There is no law past M, and the search for K_min must end.
        return cooperators > self.link.users or super().hides(cooperators, alice_power)

    def _guess_k_min(self, alice_power: float) -> int:
        # Each K is costly here, so the search starts where an advantage ∝ 1/√K leads.
        guess = min(super()._guess_k_min(alice_power), self.link.users)
        for _ in range(3):
            advantage = 1 - self.best_detection(guess, alice_power)[1]
            wanted = math.ceil(guess * (advantage / self.link.epsilon) ** 2)
            guess = min(max(wanted, 1), self.link.users)
        return guess

    def _search_power(self, cooperators: int) -> float:
        # A slot with no cover gives Alice away, however faint she is.
        if cooperators == 0 or self._cover(cooperators)[0].atom > self.link.epsilon:
            raise self._no_power(cooperators)
        return super()._search_power(cooperators)

    def _detect(self, cooperators: int, alice_power: float) -> tuple[float, float, float]:
        """The best single threshold, the best test's ζ, and its error."""
        hypotheses = self.at_willie(cooperators, alice_power)
        test = hypotheses.best_test()
        error = hypotheses.error * len(test.thresholds)
        if error > _LIMIT * max(self.link.epsilon, 1 - test.dep):
            raise NotConverged(f"the DEP is known only to {error:.1g}")
        return test.plain, min(test.dep, 1.0), error

    def _without_noise(self, cooperators: int, alice_power: float) -> Hypotheses:
        alice = self.alice(alice_power)
        if cooperators == 0:
            return Hypotheses(laws.constant(0.0), alice.law(self._tolerance))
        cover, silent = self._cover(cooperators)
        if cover.atom >= 1 - FINEST:
            return Hypotheses(silent, alice.law(self._tolerance))
        both = replace(cover, at=lambda w: cover.without_atom(w) * alice.at(w), atom=0, known=None)
        active = both.law(self._tolerance / (1 - cover.atom))
        if cover.atom > 1e-12:
            active = laws.mixture(alice.law(self._tolerance), active, cover.atom)
        return Hypotheses(silent, replace(active, error=active.error + cover.error))

    def _roomy_cover(self, cooperators: int) -> tuple[Transform, Law]:
        """The cover on a range with room for any Alice, so that its values serve every power."""
        cover, known = self.cover(cooperators), dict[tuple[complex, int], Complexes]()

        def at(omega: Complexes) -> Complexes:
            if (key := (omega[0], omega.size)) not in known:
                known[key] = in_pieces(cover.at)(omega)
            return known[key]

        roomy = replace(cover, at=at, high=cover.high + self.alice(self.link.max_power).high)
        silent = roomy.law(self._tolerance)
        return roomy, replace(silent, error=silent.error + cover.error)
