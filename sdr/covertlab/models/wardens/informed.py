"""A warden who is told something about each slot: `willie.knows`."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Brief, Detection, Observation, Warden
from covertlab.theory import informed
from covertlab.theory.steady import known_power_test

_WORDS = {
    "tau": "tau",
    "count": "the number of cooperators",
    "cover_power": "the cover's power",
    "alice_gain": "Alice's gain",
}

Thresholds = Callable[[Mapping[str, Array]], Array]


class Informed(Warden):
    """Where the best test is known, his score is |log(energy / that slot's nearest threshold)|,
    with a minus sign where the test raises no alarm.

    Elsewhere he learns a quadratic rule in the logarithms of the energy and of what he knows.
    """

    def configure(self, setting: Setting) -> None:
        facts = (_WORDS[fact] for fact in setting.scenario.willie.knows)
        self.label = f"a warden who knows {' and '.join(facts)}"

    def start(self, brief: Brief) -> None:
        self._thresholds, self._errors = _best_test(brief)

    @property
    def learns(self) -> bool:
        return self._thresholds is None

    def theory(self, brief: Brief) -> Detection | None:
        return None if self._errors is None else Detection(0.0, *self._errors)

    def fit(self, seen: Observation, alice_on: Array) -> None:
        """Logistic regression, by Newton's method with a slight ridge."""
        logs = _logarithms(seen)
        self._centre, self._spread = logs.mean(0), logs.std(0) + 1e-9
        terms = self._terms(seen)
        self._weights = np.zeros(terms.shape[1])
        for _ in range(25):
            chance = special.expit(terms @ self._weights)
            curvature = (terms.T * (chance * (1 - chance))) @ terms + np.eye(terms.shape[1])
            slope = terms.T @ (alice_on - chance) - self._weights
            self._weights += np.linalg.solve(curvature, slope)

    def score(self, seen: Observation) -> Array:
        if self._thresholds is None:
            return np.asarray((self._terms(seen) * self._weights).sum(1))
        thresholds = self._thresholds(seen.known).reshape(len(seen.energy), -1)
        margins = np.log(seen.energy[:, None] / thresholds)
        return np.asarray(np.where((margins > 0).sum(1) % 2, 1, -1) * np.abs(margins).min(1))

    def _terms(self, seen: Observation) -> Array:
        x = np.column_stack(
            [np.ones(len(seen.energy)), (_logarithms(seen) - self._centre) / self._spread]
        )
        rows, columns = np.triu_indices(x.shape[1])
        return np.asarray(x[:, rows] * x[:, columns])


def _logarithms(seen: Observation) -> Array:
    """With no cover the power and the count are 0, so each gets a floor."""
    floors = {"count": 1.0, "cover_power": 0.1 * seen.energy}
    told = [np.nan_to_num(values) + floors.get(fact, 1e-30) for fact, values in seen.known.items()]
    return np.asarray(np.log(np.column_stack([seen.energy, *told])))


def _best_test(brief: Brief) -> tuple[Thresholds | None, tuple[float, float] | None]:
    """His thresholds, if the best are known, and his two errors, if those are known too."""
    scenario, link, model = brief.setting.scenario, brief.setting.link, brief.model
    knows, k, power, samples = (
        set(scenario.willie.knows),
        brief.cooperators,
        brief.alice_power,
        brief.samples,
    )
    if scenario.channel.noise_uncertainty > 1:
        return None, None
    if "cover_power" in knows:  # Then tau and the count add nothing.
        return _knowing_power(brief, "alice_gain" in knows)
    if model is None or not brief.law.is_rayleigh:
        return None, None
    # Each cooperator is then an ordinary user at Willie, whatever chose it.
    alike = brief.cover.on_off and len(set(scenario.channel.gain_willie)) == 1
    alike &= not (scenario.channel.willie_correlation and brief.cover.looks_at_gains)
    counts = model.count_probabilities(k)
    if not brief.cover.is_weakest and brief.cover.on_off:  # No tau, or always the same one
        knows -= {"tau"}
    if alike and (counts is None or "count" in knows):
        knows -= {"tau"}
    if brief.cover.on_off and counts is None:  # It is always K.
        knows -= {"count"}
    hypotheses = model.at_willie(k, power)
    if not knows:
        test, fact = (
            informed.knowing_nothing(hypotheses.averaged(samples)),
            scenario.willie.knows[0],
        )
    elif knows == {"count"} and alike and counts is not None:
        test, fact = informed.knowing_count(link, counts, power, samples), "count"
    elif knows == {"alice_gain"} and brief.cover.on_off:
        test, fact = informed.knowing_gain(hypotheses.silent, link, power, samples), "alice_gain"
    else:
        return None, None
    return lambda known: test.thresholds(known[fact]), (test.false_alarm, test.miss)


def _knowing_power(
    brief: Brief, and_gain: bool
) -> tuple[Thresholds | None, tuple[float, float] | None]:
    link, power, samples = brief.setting.link, brief.alice_power, brief.samples
    alice = power * link.alice_gain_willie
    if samples is None:  # An endless slot shows him any rise above the power that he knows.
        return None, (0.0, 0.0)

    def thresholds(known: Mapping[str, Array]) -> Array:
        floors = known["cover_power"] + link.noise_willie
        if not and_gain:
            return informed.threshold_knowing_power(floors, alice, samples)
        return np.asarray(
            floors * known_power_test(power * known["alice_gain"] / floors, samples)[0]
        )

    if not brief.law.is_rayleigh:
        return thresholds if and_gain else None, None
    if brief.model is None:
        return thresholds, None
    errors = informed.errors_knowing_both if and_gain else informed.errors_knowing_power
    return thresholds, errors(
        brief.model.at_willie(brief.cooperators, power).silent, alice, samples
    )
