"""Sizing a link so that it stays covert over a window of many slots."""

from covertlab.arrays import Reals
from covertlab.errors import InfeasibleError
from covertlab.theory.bob import Reception
from covertlab.theory.laws import Law
from covertlab.theory.link import LEAST_POWER
from covertlab.theory.models import ExactModel
from covertlab.theory.search import largest_within, least_integer
from covertlab.theory.willie import Hypotheses
from covertlab.theory.window import Evidence, checked, dep_and_error


class WindowModel(ExactModel):
    """The theory of `slot`, with the DEP of a whole window in place of one slot's.

    `samples` is the N that the design is made for; None is the endless slot.
    """

    def __init__(
        self, slot: ExactModel, window: int, activity: float, samples: int | None = None
    ) -> None:
        super().__init__(slot.link)
        self.slot, self.window, self.activity, self.samples = slot, window, activity, samples
        self._deps: dict[tuple[int, float], tuple[float, float]] = {}

    def evidence(self, cooperators: int, alice_power: float) -> Evidence:
        laws = self.slot.at_willie(cooperators, alice_power).averaged(self.samples)
        return Evidence.of(laws, self.activity)

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        """His threshold on the sum of log likelihood ratios, which is 0, and ζ there."""
        return 0.0, checked(*self._dep_and_error(cooperators, alice_power))[0]

    def dep_error(self, cooperators: int, alice_power: float) -> float:
        return self._dep_and_error(cooperators, alice_power)[1]

    def hides(self, cooperators: int, alice_power: float) -> bool:
        return self.advantage(cooperators, alice_power) <= self.link.epsilon

    def advantage(self, cooperators: int, alice_power: float) -> float:
        """The most that 1 − ζ can be, with the numerical error."""
        dep, error = self._dep_and_error(cooperators, alice_power)
        return 1 - dep + error

    def k_min(self, alice_power: float) -> int:
        users = self.link.users
        enough = [k for k, power in self._largest_powers.items() if k and power >= alice_power]
        if not enough and not self.hides(users, alice_power):
            return users + 1
        return least_integer(
            lambda k: k >= users or self.hides(k, alice_power), min(enough, default=1)
        )

    def _search_power(self, cooperators: int) -> float:
        k, limits = cooperators, (LEAST_POWER, self.link.max_power, self.link.epsilon)
        power = largest_within(lambda p: self.advantage(k, p), *limits, 1e-5, self._rough_power(k))
        if power is None:
            raise InfeasibleError(
                f"no power of Alice's is covert at epsilon = {self.link.epsilon:g} over "
                f"link.window = {self.window:,} slots with {k} cooperators; raise their number "
                "or --epsilon, or lower link.window or link.activity"
            )
        return power

    def _rough_power(self, k: int) -> float | None:
        limits = LEAST_POWER, self.link.max_power, self.link.epsilon
        return largest_within(
            lambda p: 1 - self.evidence(k, p).rough_dep(self.window), *limits, 0.02
        )

    def _dep_and_error(self, k: int, power: float) -> tuple[float, float]:
        if (k, power) not in self._deps:
            evidence = self.evidence(k, power)
            dep, error = dep_and_error([(evidence, self.window)])
            # An error in one slot's advantage keeps its share as the slots add up.
            one_slot = abs(evidence.active - evidence.silent).sum() / 2 / self.activity
            share = self.slot.dep_error(k, power) / max(one_slot, 1e-300)
            self._deps[k, power] = dep, float(error + share * min(1 - dep, 10 * dep))
        return self._deps[k, power]

    def at_willie(self, cooperators: int, alice_power: float) -> Hypotheses:
        return self.slot.at_willie(cooperators, alice_power)

    def at_bob(self, cooperators: int, alice_power: float) -> Reception:
        return self.slot.at_bob(cooperators, alice_power)

    def interference(self, cooperators: int) -> Law:
        return self.slot.interference(cooperators)

    def tau(self, cooperators: int) -> Law | None:
        return self.slot.tau(cooperators)

    def count_probabilities(self, cooperators: int) -> Reals | None:
        return self.slot.count_probabilities(cooperators)

    def mean_cooperators(self, cooperators: int) -> float:
        return self.slot.mean_cooperators(cooperators)
