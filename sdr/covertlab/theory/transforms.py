"""Models whose laws at Willie come from inverting a transform, where Gamma laws don't hold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel
from covertlab.theory.willie import Hypotheses


@dataclass(frozen=True)
class Transform:
    """A power X by ω ↦ E[exp(−iωX)]. It is within (low, high), or 0 with probability `atom`."""

    at: Callable[[Array], Array]
    low: float
    high: float
    atom: float = 0.0

    @classmethod
    def around(
        cls, at: Callable[[Array], Array], mean: float, spread: float, scale: float, atom: float = 0
    ) -> "Transform":
        """For an X whose upper tail falls at least as fast as an exponential of mean `scale`."""
        return cls(at, max(0.0, mean - 8 * spread), mean + 8 * spread + 20 * scale, atom)

    def law(self) -> Law:
        if self.atom >= 1:
            return laws.constant(0.0)
        rest = laws.from_transform(self.without_atom, self.low, self.high)
        return laws.mixture(laws.constant(0.0), rest, self.atom)

    def without_atom(self, omega: Array) -> Array:
        return (self.at(omega) - self.atom) / (1 - self.atom)


def exponentials(means: Array) -> Transform:
    """The sum of independent exponentials."""
    spread = float(np.sqrt(means @ means))
    return Transform.around(
        lambda omega: laws.exponentials_transform(means, omega), means.sum(), spread, means.max()
    )


class TransformModel(ExactModel):
    """Subclasses give `cover`, and `alice` if her link to Willie is not Rayleigh."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._covers: dict[int, tuple[Transform, Law]] = {}

    def cover(self, cooperators: int) -> Transform:
        """The cooperators' power at Willie, for K ≥ 1."""
        raise NotImplementedError

    def alice(self, alice_power: float) -> Transform:
        return exponentials(np.array([alice_power * self.link.alice_gain_willie]))

    def at_willie(self, cooperators: int, alice_power: float) -> Hypotheses:
        alice = self.alice(alice_power)
        if cooperators == 0:
            silent, active = laws.constant(0.0), alice.law()
        else:
            cover, silent = self._cover(cooperators)
            both = laws.from_transform(
                lambda omega: cover.without_atom(omega) * alice.at(omega), cover.low, cover.high
            )
            active = laws.mixture(alice.law(), both, cover.atom) if cover.atom > 1e-12 else both
        noise = self.link.noise_willie
        return Hypotheses(silent.affine(1.0, noise), active.affine(1.0, noise))

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        return self.at_willie(cooperators, alice_power).best()

    def hides(self, cooperators: int, alice_power: float) -> bool:
        # There is no law past M, and the search for K_min must end.
        return cooperators > self.link.users or super().hides(cooperators, alice_power)

    def _cover(self, cooperators: int) -> tuple[Transform, Law]:
        """The cover on a range with room for any Alice, so that its values serve every power."""
        if cooperators not in self._covers:
            cover, known = self.cover(cooperators), dict[float, Array]()

            def at(omega: Array) -> Array:
                if omega[0] not in known:
                    known[omega[0]] = cover.at(omega)
                return known[omega[0]]

            high = cover.high + self.alice(self.link.max_power).high
            roomy = Transform(at, cover.low, high, min(cover.atom, 1 - 1e-9))
            self._covers[cooperators] = roomy, roomy.law()
        return self._covers[cooperators]
