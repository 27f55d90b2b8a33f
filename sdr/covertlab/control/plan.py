"""What the controller decides for a batch of slots."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from covertlab.analysis.design import Design, make_blueprint
from covertlab.analysis.prediction import Prediction, predict
from covertlab.arrays import Array
from covertlab.scenario.model import Scenario
from covertlab.theory.bob import RateRule


@dataclass(frozen=True)
class Segment:
    """A stretch of a run under one design. A live change opens the next."""

    scenario: Scenario
    design: Design
    prediction: Prediction
    rate_rule: RateRule | None
    index: int = 0
    first_slot: int = 0
    changes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, trained_threshold: float | None = None) -> "Segment":
        blueprint = make_blueprint(scenario)
        prediction = predict(scenario, blueprint, trained_threshold)
        return cls(scenario, blueprint.design, prediction, blueprint.rule)

    @property
    def threshold(self) -> float:
        return self.prediction.theory.threshold

    def describe(self) -> dict[str, Any]:
        """The segment as run.json and the telemetry hold it."""
        correlation = self.scenario.channel.slot_correlation
        memory = 1 / (1 - correlation**2) if correlation else 0
        return {
            "index": self.index,
            "first_slot": self.first_slot,
            "changes": self.changes,
            "epsilon": self.scenario.link.epsilon,
            "decides_on": "score" if self.scenario.willie.has_score else "energy",
            "memory_slots": memory + (self.scenario.willie.detector == "change"),
            "design": asdict(self.design),
            **asdict(self.prediction),
        }


@dataclass(frozen=True)
class Links:
    """The channel gains of a batch. Receiver 0 is Bob, and the rest are Willie's antennas."""

    own_gains: Array | None  # float32 [slots, users], if kept: what each compares with `limit`
    limit: Array  # [slots]: tau, or what stands for it in a baseline scheme
    offsets: Array  # [slots + 1]: slot s has the cooperators offsets[s]:offsets[s + 1]
    users: Array  # [cooperators of all slots]: who they are
    gains: Array  # complex64 [cooperators of all slots, receivers]
    alice: Array  # complex64 [slots, receivers]

    def part(self, start: int, stop: int) -> "Links":
        low, high = self.offsets[start], self.offsets[stop]
        return Links(
            None if self.own_gains is None else self.own_gains[start:stop],
            self.limit[start:stop],
            self.offsets[start : stop + 1] - low,
            self.users[low:high],
            self.gains[low:high],
            self.alice[start:stop],
        )

    def summed_powers(self) -> Array:
        """Σ|h|² over each slot's cooperators, as [slots, receivers]."""
        slots = np.repeat(np.arange(self.limit.size), np.diff(self.offsets))
        powers = np.abs(self.gains.T.astype(complex)) ** 2
        return np.stack([np.bincount(slots, column, self.limit.size) for column in powers], 1)


@dataclass(frozen=True)
class Plan:
    """Consecutive slots of one segment; each array has a row for each slot."""

    first: int
    segment: Segment
    alice_on: Array
    tau: Array  # NaN under a scheme that has none
    cooperators: Array
    rate: Array
    _links: Links | None = None
    # Where gains were drawn as sums alone: Σ|h|² and Alice's |h|², each [slots, 2].
    powers: tuple[Array, Array] | None = None

    @property
    def count(self) -> int:
        return self.alice_on.size

    @property
    def stop(self) -> int:
        return self.first + self.count

    @property
    def links(self) -> Links:
        assert self._links is not None, "the statistic engine's plans have no links"
        return self._links

    @property
    def alice_amplitudes(self) -> Array:
        """√P_a in her active slots and 0 in the others."""
        return np.asarray(self.alice_on * np.sqrt(self.segment.design.alice_power))

    @property
    def nbytes(self) -> int:
        links = self._links
        own = 0 if links is None or links.own_gains is None else links.own_gains.nbytes
        return 64 * self.count + own + (2 * links.gains.nbytes if links else 0)

    def part(self, slot: int, most: int) -> "Plan":
        """From `slot` on, at most `most` slots."""
        start = slot - self.first
        rows = slice(start, min(self.count, start + most))
        if rows == slice(0, self.count):
            return self
        return replace(
            self,
            first=slot,
            alice_on=self.alice_on[rows],
            tau=self.tau[rows],
            cooperators=self.cooperators[rows],
            rate=self.rate[rows],
            _links=self._links and self._links.part(rows.start, rows.stop),
            powers=self.powers and (self.powers[0][rows], self.powers[1][rows]),
        )
