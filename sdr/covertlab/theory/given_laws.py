"""Theory from the laws of the powers that reach Willie and Bob, whatever those laws are."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize

from covertlab.arrays import Reals
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.link import LEAST_POWER, Link
from covertlab.theory.models import ExactModel
from covertlab.theory.search import least_integer, valleys_and_peaks
from covertlab.theory.willie import Hypotheses

_STEPS = 12
_SURVEY_STEPS, _MOST_HUMPS = 32, 64
# The DEP is flat at the best threshold, so this costs far less than the sum's own error.
_THRESHOLD_TOLERANCE = 1e-4


def as_law(given: Any) -> Law:
    """A `Law`, from one, from a constant, or from a frozen distribution of scipy.stats."""
    if isinstance(given, Law):
        return given
    if isinstance(given, int | float):
        return laws.constant(float(given))
    marks = np.append(max(0.0, given.support()[0]), given.ppf(laws.LEVELS))
    return Law(given.cdf, np.unique(marks))


def with_its_humps(law: Law) -> Law:
    """Where the density has several humps or steps, each gets quantiles of its own as landmarks."""
    if law.landmarks.size == 1:
        return law
    points = law.grid(_SURVEY_STEPS)
    masses = np.diff(law.cdf(points))
    rarity = np.where(masses > 1e-9, -np.log(np.maximum(masses, 1e-9) / np.diff(points)), 1e3)
    turns = valleys_and_peaks(rarity, 1e-3, beyond=1e3)
    if len(turns) > 2 * _MOST_HUMPS:
        raise laws.NotConverged(f"the cover's law has over {_MOST_HUMPS} humps or steps")
    if len(turns) <= 1 and masses.max() < 0.2 * masses.sum():
        return law
    ends = np.array([points[0], *points[turns[1::2]], points[-1]])
    reached = law.cdf(ends)[:, None]
    wanted = reached[:-1] + np.diff(reached, axis=0) * laws.LEVELS[3:-3]
    low, high = ends[:-1, None] + 0 * wanted, ends[1:, None] + 0 * wanted
    for _ in range(24):
        middle = (low + high) / 2
        is_below = law.cdf(middle) < wanted
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    before_steps = low[law.cdf(high) - law.cdf(low) > 1e-5]
    return Law(law.function, np.unique([*law.landmarks, *high.ravel(), *before_steps]))


def plus(first: Law, second: Law, steps: int = _STEPS) -> Law:
    """The law of the sum of two independent quantities."""
    for constant, other in ((first, second), (second, first)):
        if constant.landmarks.size == 1:
            return other.affine(1.0, float(constant.landmarks[0]))

    grids = [(first.grid(n), second.grid(n)) for n in (steps, 2 * steps)]

    def at(x: Reals) -> Reals:
        coarse, fine = (_convolved(first, second, x.ravel(), *each) for each in grids)
        return np.asarray(fine + (fine - coarse) / 3).reshape(x.shape)  # Richardson's step

    ranks = np.linspace(0, 1, 16)
    spread = [np.quantile(law.landmarks, ranks) for law in (first, second)]
    marks = first.landmarks + second.landmarks[0], second.landmarks + first.landmarks[0]
    return Law(at, np.unique(np.concatenate([spread[0] + spread[1], *marks])))


def _convolved(first: Law, second: Law, x: Reals, firsts: Reals, own: Reals) -> Reals:
    """∫ F₁(x − y) dF₂(y) by midpoints. Either law may be the narrower, so both grids cut it."""
    others = np.clip(x[:, None] - firsts, own[0], own[-1])
    edges = np.sort(np.hstack([np.tile(own, (x.size, 1)), others]), axis=1)
    middles = np.hstack([edges[:, :1], (edges[:, 1:] + edges[:, :-1]) / 2])
    masses = np.diff(second.cdf(edges), prepend=0.0)
    return np.asarray((first.cdf(x[:, None] - middles) * masses).sum(1))


class LawModel(ExactModel):
    """Subclasses give `cover_at_willie` and `interference`, and may change Alice's law."""

    #: The N that the design is made for; None is the endless slot.
    design_samples: int | None = None
    _power_tolerance = 1e-7

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._cover = lru_cache(maxsize=64)(self.cover_at_willie)
        self._detection = lru_cache(maxsize=256)(self._detect)

    def cover_at_willie(self, cooperators: int) -> Law:
        raise NotImplementedError

    def alice_at_willie(self, alice_power: float) -> Law:
        return laws.gamma(1).affine(alice_power * self.link.alice_gain_willie)

    def tau(self, cooperators: int) -> Law | None:
        return None

    def at_willie(self, cooperators: int, alice_power: float) -> Hypotheses:
        exact, noise = self._signals(cooperators, alice_power, _STEPS), self.link.noise_willie
        if any(law.landmarks.size == 1 for law in (exact.silent, self.alice_at_willie(1.0))):
            return exact.with_noise(noise)
        from scipy import interpolate  # Slow to import, and the paper's case needs none.

        # Averaging over N samples asks for many values. The difference is what is tabulated, so
        # that the error shrinks with Willie's advantage.
        points = np.unique(exact.active.grid(24))
        gap = interpolate.PchipInterpolator(points, 1 - exact.dep(points))

        def active(x: Reals) -> Reals:
            return np.asarray(exact.silent.function(x) - gap(np.clip(x, points[0], points[-1])))

        return Hypotheses(exact.silent, Law(active, exact.active.landmarks)).with_noise(noise)

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        return self._detection(cooperators, alice_power)[:2]

    def dep_error(self, cooperators: int, alice_power: float) -> float:
        error = self._detection(cooperators, alice_power)[2]
        return laws.checked(error, "the sum of the cover's power and Alice's")

    def hides(self, cooperators: int, alice_power: float) -> bool:
        return cooperators > self.link.users or super().hides(cooperators, alice_power)

    def k_min(self, alice_power: float) -> int:
        return least_integer(lambda k: self.hides(k, alice_power), 1)

    def _search_power(self, cooperators: int) -> float:
        cap = self.link.max_power
        if self.hides(cooperators, cap):
            return cap

        def excess(log_share: float) -> float:
            """Nearly a straight line, since a small advantage grows in proportion to the power."""
            advantage = 1 - self._sure_dep(cooperators, cap * math.exp(log_share))
            return math.log(max(advantage, 1e-300) / self.link.epsilon)

        low, high, least = 0.0, 0.0, math.log(LEAST_POWER / cap)
        while excess(low) >= 0:
            if low <= least:
                raise self._no_power(cooperators)
            low, high = max(least, low - excess(low) - 0.5), low
        power = cap * math.exp(optimize.brentq(excess, low, high, xtol=self._power_tolerance))
        shave = self._power_tolerance
        while not self.hides(cooperators, power):
            power, shave = power * (1 - shave), 10 * shave
        return power

    def _detect(self, cooperators: int, alice_power: float) -> tuple[float, float, float]:
        """The best single threshold, the best test's ζ, and its error."""
        test = self._signals(cooperators, alice_power, _STEPS).best_test(_THRESHOLD_TOLERANCE)
        finer = sum(self._signals(cooperators, alice_power, 2 * _STEPS).errors(test.thresholds))
        return test.plain + self.link.noise_willie, test.dep, 2 * abs(finer - test.dep)

    def _signals(self, cooperators: int, alice_power: float, steps: int) -> Hypotheses:
        """Without the noise, beside which a faint cover would be lost in rounding."""
        cover = self._cover(cooperators)
        return Hypotheses(cover, plus(cover, self.alice_at_willie(alice_power), steps))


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
        return with_its_humps(as_law(self._at_willie(cooperators) if cooperators else 0))

    def interference(self, cooperators: int) -> Law:
        return as_law(self._at_bob(cooperators) if cooperators else 0)
