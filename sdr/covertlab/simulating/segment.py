"""A stretch of a run under one design. A live change opens the next."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from covertlab.analysis import wording
from covertlab.analysis.blueprint import Blueprint
from covertlab.analysis.design import Design
from covertlab.analysis.prediction import Prediction, measured_only, predict, with_window
from covertlab.arrays import Flags
from covertlab.models.resolve import Models
from covertlab.models.wardens.base import Warden
from covertlab.models.wardens.window import Ratios, Window
from covertlab.records.manifest import Assurance, Interval, SegmentRecord
from covertlab.scenario.model import Scenario
from covertlab.theory.window import Evidence


@dataclass(frozen=True, eq=False)
class Segment:
    scenario: Scenario
    models: Models
    blueprint: Blueprint
    # Until `preparation.ready` has seen the segment, Willie is untrained and has no threshold.
    warden: Warden
    prediction: Prediction = field(default_factory=lambda: measured_only(np.nan))
    threshold_from: Literal["theory", "scenario", "training"] = "theory"
    training_spread: dict[str, float] = field(default_factory=dict)
    warden_fault: str = ""
    bound: Interval | None = None
    bound_reason: str = ""  # Where the bound comes from, or why there is none
    # The same slots with each warden of the panel. With `rivals_learn_live` they are untrained.
    rivals: dict[str, "Segment"] = field(default_factory=dict, repr=False)
    rivals_learn_live: bool = False
    # Whether Alice sends in each slot of a whole message's window. It comes from her key.
    schedule: Flags | None = field(default=None, repr=False)
    index: int = 0
    first_slot: int = 0
    changes: dict[str, float | None] = field(default_factory=dict)

    @property
    def seed(self) -> int:
        assert self.scenario.run.seed is not None
        return self.scenario.run.seed

    @property
    def design(self) -> Design:
        return self.blueprint.design

    @property
    def threshold(self) -> float:
        return self.prediction.theory["threshold"]

    @property
    def thresholds(self) -> list[float]:
        """Willie raises an alarm above an odd number of these. As a rule there is one."""
        return self.prediction.theory.get("thresholds", [self.threshold])

    def evidence(self, at_willie: float | None = None) -> Evidence | None:
        """What the energy of a slot in which Alice sends tells, if there is a theory of that."""
        model, design = self.blueprint.true, self.design
        if model is None or self.models.slots_are_correlated:
            return None
        slot = model.at_willie(design.cooperators, design.alice_power)
        samples = at_willie or self.scenario.run.samples
        return Evidence.of(slot.averaged(samples))  # type: ignore[arg-type]

    def with_window_theory(self, at_willie: float | None = None) -> "Segment":
        """With the best warden over a window of energies, and the figures that he should get."""
        evidence, window = self.evidence(at_willie), self.design.window
        assert evidence is not None
        evidence = evidence.thinned(self.design.activity)
        warden = Window(
            self.models.warden, Ratios(evidence.edges, evidence.log_ratios).weigh, window
        )
        samples = self.scenario.run.samples
        slots = predict(self.blueprint, samples, 0.0, on_energy=False, at_willie=at_willie)
        return replace(self, warden=warden, prediction=with_window(slots, evidence, self.design))

    def with_independent_samples(self, at_willie: float) -> "Segment":
        """The same, for a Willie whose filter leaves him this many independent samples a slot.

        Only the theory of energies can allow for that. A warden's own is for N white samples.
        """
        by_theory, on_energy = self.threshold_from == "theory", self.warden.on_energy
        if self.design.window > 1 and by_theory:
            return self.with_window_theory(at_willie)
        if self.blueprint.true is None:
            prediction = replace(self.prediction, theory=measured_only(self.threshold).theory)
        else:
            kept = None if by_theory and on_energy else self.threshold
            samples = self.scenario.run.samples
            prediction = predict(
                self.blueprint, samples, kept, on_energy=on_energy, at_willie=at_willie
            )
        return replace(self, prediction=prediction)

    def describe(self) -> SegmentRecord:
        """The segment as run.json and the telemetry hold it."""
        return SegmentRecord(
            index=self.index,
            first_slot=self.first_slot,
            changes=self.changes,
            epsilon=self.scenario.link.epsilon,
            decides_on="energy" if self.warden.on_energy else "score",
            memory_slots=self.models.memory_slots,
            warden=wording.on_slots(
                self.warden.label, self.warden.memory_slots, self.design.window
            ),
            paired=self.scenario.run.paired,
            threshold_from=self.threshold_from,
            training_spread=self.training_spread,
            assurance=Assurance(
                bound=self.bound, reason=self.bound_reason, rivals={}, fault=self.warden_fault
            ),
            design=self.design.record(),
            theory=self.prediction.theory,
            axes=self.prediction.axes,
            expected=self.prediction.expected,
        )
