"""Sizing a link for slots of N samples: by the DEP, by the divergence, and for Bob's sake."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from covertlab.theory import laws
from covertlab.theory.bob import RateRule, Reception
from covertlab.theory.energy_grid import divergence_of, masses_of
from covertlab.theory.finite_code import best_code, decoding
from covertlab.theory.laws import Law
from covertlab.theory.models import ExactModel, Model
from covertlab.theory.window_model import WindowModel


def divergence(
    slot: ExactModel, k: int, power: float, samples: int, window: int, activity: float
) -> float:
    """D(P0‖P1) of a trial's energies, in nats."""
    return divergence_of(*masses_of(slot.at_willie(k, power), samples), window, activity)


def advantage_allowed_by(nats: float) -> float:
    """Pinsker's inequality: no warden's 1 − DEP is above this."""
    return min(1.0, math.sqrt(nats / 2))


class FiniteSlotModel(WindowModel):
    """The theory of `slot`, with the DEP of the best test on one slot of N samples."""

    def __init__(self, slot: ExactModel, samples: int) -> None:
        super().__init__(slot, 1, 1.0, samples)
        self._tested = lru_cache(maxsize=256)(self._test)

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        return self._tested(cooperators, alice_power)[:2]

    def _dep_and_error(self, k: int, power: float) -> tuple[float, float]:
        return self._tested(k, power)[1:]

    def _rough_power(self, k: int) -> None:
        return None

    def _test(self, k: int, power: float) -> tuple[float, float, float]:
        energy = self.slot.at_willie(k, power).averaged(self.samples)
        test = energy.best_test(1e-4)
        return test.plain, test.dep, energy.error + self.slot.dep_error(k, power)


class DivergenceModel(WindowModel):
    """Holds the divergence of a trial to 2·epsilon². The DEP stays that of `trial`."""

    def __init__(self, trial: WindowModel) -> None:
        super().__init__(trial.slot, trial.window, trial.activity, trial.samples)
        self._trial = trial

    def best_detection(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        return self._trial.best_detection(cooperators, alice_power)

    def dep_error(self, cooperators: int, alice_power: float) -> float:
        return self._trial.dep_error(cooperators, alice_power)

    def advantage(self, cooperators: int, alice_power: float) -> float:
        assert self.samples is not None
        trial = self.samples, self.window, self.activity
        return advantage_allowed_by(divergence(self.slot, cooperators, alice_power, *trial))

    def _rough_power(self, k: int) -> None:
        return None


class MeasuringBob:
    """`model`, with the throughput of a Bob who measures his SINR from N samples."""

    def __init__(self, model: Model, exact: ExactModel, samples: int) -> None:
        self.link, self._exact, self._samples, self._model = model.link, exact, samples, model
        self._measured: dict[int, Law] = {}

    def k_min(self, alice_power: float) -> int:
        return self._model.k_min(alice_power)

    def largest_power(self, cooperators: int) -> float:
        return self._model.largest_power(cooperators)

    def threshold(self, cooperators: int, alice_power: float) -> float:
        return self._model.threshold(cooperators, alice_power)

    def mean_cooperators(self, cooperators: int) -> float:
        return self._model.mean_cooperators(cooperators)

    def best(self, cooperators: int, alice_power: float) -> tuple[RateRule | float, float]:
        """The best rate, or the best rule where Alice's link fades, and what that delivers."""
        reception = self._reception(cooperators, alice_power)
        rate = reception.best_rule() if reception.fading else reception.best_rate()
        return rate, reception.achieved(rate)[1]

    def rate_and_throughput(self, cooperators: int, alice_power: float) -> tuple[float, float]:
        rate, throughput = self.best(cooperators, alice_power)
        return rate.mean_rate() if isinstance(rate, RateRule) else rate, throughput

    def throughput(self, cooperators: int, alice_power: float, rate: float | None) -> float:
        if rate is None:
            return self.best(cooperators, alice_power)[1]
        return self._at_rate(cooperators, alice_power, rate)

    def _at_rate(self, k: int, power: float, rate: float) -> float:
        return self._reception(k, power).achieved(rate)[1]

    def _reception(self, k: int, power: float) -> Reception:
        reception = self._exact.at_bob(k, power)
        if k not in self._measured:
            self._measured[k] = _quick(laws.averaged_ratio(reception.disturbance, self._samples))
        return replace(reception, disturbance=self._measured[k])


class DecodingBob(MeasuringBob):
    """The same, with the rate times the chance that a code of N samples is decoded."""

    def best(self, cooperators: int, alice_power: float) -> tuple[RateRule | float, float]:
        return best_code(self._exact.at_bob(cooperators, alice_power), self._samples)

    def _at_rate(self, k: int, power: float, rate: float) -> float:
        return rate * decoding(self._exact.at_bob(k, power), rate, self._samples)


def _quick(law: Law) -> Law:
    """A table of a smooth law whose CDF is slow. Its normal scores are nearly straight."""
    points = np.unique(law.grid(3))
    points = points[points > 0]
    scores = special.ndtri(np.maximum.accumulate(law.cdf(points)).clip(1e-14, 1 - 1e-14))
    return Law(lambda x: special.ndtr(np.interp(x, points, scores)), law.landmarks, law.error)
