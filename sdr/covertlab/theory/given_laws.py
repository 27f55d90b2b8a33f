"""Theory from the laws of the powers that reach Willie and Bob, whatever those laws are."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from covertlab.arrays import Array
from covertlab.errors import InfeasibleError
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel, least_integer
from covertlab.theory.willie import Hypotheses

_STEPS = 12
_LEAST_POWER = 1e-10


def as_law(given: Any) -> Law:
    """A `Law`, from one, from a constant, or from a frozen distribution of scipy.stats."""
    if isinstance(given, Law):
        return given
    if isinstance(given, int | float):
        return laws.constant(float(given))
    marks = np.append(max(0.0, given.support()[0]), given.ppf(laws.LEVELS))
    return Law(given.cdf, np.unique(marks))


def plus(first: Law, second: Law, steps: int = _STEPS) -> Law:
    """The law of the sum of two independent quantities."""
    for constant, other in ((first, second), (second, first)):
        if constant.landmarks.size == 1:
            return other.affine(1.0, float(constant.landmarks[0]))

    def at(x: Array) -> Array:
        coarse, fine = (_convolved(first, second, x.ravel(), n) for n in (steps, 2 * steps))
        return np.asarray(fine + (fine - coarse) / 3).reshape(x.shape)  # Richardson's step

    ranks = np.linspace(0, 1, 16)
    spread = [np.quantile(law.landmarks, ranks) for law in (first, second)]
    marks = first.landmarks + second.landmarks[0], second.landmarks + first.landmarks[0]
    return Law(at, np.unique(np.concatenate([spread[0] + spread[1], *marks])))


def _convolved(first: Law, second: Law, x: Array, steps: int) -> Array:
    """∫ F₁(x − y) dF₂(y) by midpoints. Either law may be the narrower, so the cells follow both."""
    own = second.grid(steps)
    others = np.clip(x[:, None] - first.grid(steps), own[0], own[-1])
    edges = np.sort(np.hstack([np.tile(own, (x.size, 1)), others]), axis=1)
    middles = np.hstack([edges[:, :1], (edges[:, 1:] + edges[:, :-1]) / 2])
    masses = np.diff(second.cdf(edges), prepend=0.0)
    return np.asarray((first.cdf(x[:, None] - middles) * masses).sum(1))


class LawModel(ExactModel):
    """Subclasses give `cover_at_willie` and `interference`, and may change Alice's law."""

    #: The N that the design is made for; None is the endless slot.
    design_samples: int | None = None

    def cover_at_willie(self, cooperators: int) -> Law:
        raise NotImplementedError

    def alice_at_willie(self, alice_power: float) -> Law:
        return laws.gamma(1).affine(alice_power * self.link.alice_gain_willie)

    def tau(self, cooperators: int) -> Law | None:
        return None

    def at_willie(self, cooperators: int, alice_power: float) -> Hypotheses:
        exact = self._hypotheses(cooperators, alice_power, _STEPS)
        if any(law.landmarks.size == 1 for law in (exact.silent, self.alice_at_willie(1.0))):
            return exact
        from scipy import interpolate  # Slow to import, and the paper's case needs none.

        # Averaging over N samples asks for many values. The difference is what is tabulated, so
        # that the error shrinks with Willie's advantage.
        points = np.unique(exact.active.grid(24))
        gap = interpolate.PchipInterpolator(points, 1 - exact.dep(points))

        def active(x: Array) -> Array:
            return np.asarray(exact.silent.function(x) - gap(np.clip(x, points[0], points[-1])))

        return Hypotheses(exact.silent, Law(active, exact.active.landmarks))

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        return self._hypotheses(cooperators, alice_power, _STEPS).best()

    def dep_error(self, cooperators: int, alice_power: float) -> float:
        return self._dep_and_error(cooperators, alice_power)[1]

    def hides(self, cooperators: int, alice_power: float) -> bool:
        return cooperators > self.link.users or self._slack(cooperators, alice_power) >= 0

    def k_min(self, alice_power: float) -> int:
        return least_integer(lambda k: self.hides(k, alice_power), 1)

    def largest_power(self, cooperators: int) -> float:
        cap = self.link.max_power
        if self.hides(cooperators, cap):
            return cap
        if not self.hides(cooperators, _LEAST_POWER):
            raise InfeasibleError(
                f"no power of Alice's is covert at epsilon = {self.link.epsilon:g} with "
                f"{cooperators} cooperators; raise their number or --epsilon"
            )
        ends = math.log(_LEAST_POWER), math.log(cap)
        root = optimize.brentq(lambda x: self._slack(cooperators, math.exp(x)), *ends, xtol=1e-9)
        power, shave = math.exp(root), 1e-8
        while not self.hides(cooperators, power := power * (1 - shave)):
            shave *= 10
        return power

    def _slack(self, cooperators: int, alice_power: float) -> float:
        dep, error = self._dep_and_error(cooperators, alice_power)
        return dep - error - (1 - self.link.epsilon)

    def _dep_and_error(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        threshold, dep = self.best_detection(cooperators, alice_power)
        if self.design_samples is not None:
            return dep, 0.0
        finer = self._hypotheses(cooperators, alice_power, 2 * _STEPS)
        error = 2 * abs(float(finer.dep(threshold)) - dep)
        return dep, laws.checked(error, "the sum of the cover's power and Alice's")

    def _hypotheses(self, cooperators: int, alice_power: float, steps: int) -> Hypotheses:
        cover, noise = self.cover_at_willie(cooperators), self.link.noise_willie
        both = plus(cover, self.alice_at_willie(alice_power), steps)
        return Hypotheses(cover.affine(1.0, noise), both.affine(1.0, noise))


class CoverTheory(LawModel):
    """A cover's theory, from the law of the power that it puts at each receiver.

    `at_willie(k)` and `at_bob(k)` each return a frozen distribution of scipy.stats, or a number.
    The powers leave out the noise, and include P_max and the mean gains. Alice's link to Willie
    has Rayleigh fading.
    """

    def __init__(
        self, link: Link, *, at_willie: Callable[[int], Any], at_bob: Callable[[int], Any]
    ) -> None:
        super().__init__(link)
        self._at_willie, self._at_bob = at_willie, at_bob

    def cover_at_willie(self, cooperators: int) -> Law:
        return as_law(self._at_willie(cooperators) if cooperators else 0)

    def interference(self, cooperators: int) -> Law:
        return as_law(self._at_bob(cooperators) if cooperators else 0)
