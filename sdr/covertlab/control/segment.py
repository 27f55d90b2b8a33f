"""A stretch of a run under one design. A live change opens the next."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from covertlab.analysis import wording
from covertlab.analysis.design import Blueprint, Design, make_blueprint
from covertlab.analysis.prediction import Prediction, measured_only, predict
from covertlab.models.resolve import Models, resolve
from covertlab.models.wardens.base import Warden
from covertlab.records.manifest import SegmentRecord
from covertlab.scenario.model import Scenario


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
    index: int = 0
    first_slot: int = 0
    changes: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def of(cls, scenario: Scenario, models: Models | None = None) -> "Segment":
        """The design by theory, which is enough to plan slots."""
        models = models or resolve(scenario)
        return cls(scenario, models, make_blueprint(scenario, models), models.warden)

    @property
    def design(self) -> Design:
        return self.blueprint.design

    @property
    def threshold(self) -> float:
        return self.prediction.theory["threshold"]

    def with_independent_samples(self, at_willie: float) -> "Segment":
        """The same, for a Willie whose filter leaves him this many independent samples a slot."""
        if self.blueprint.true is None or not self.warden.on_energy:
            return self
        kept = None if self.threshold_from == "theory" else self.threshold
        samples = self.scenario.run.samples
        return replace(self, prediction=predict(self.blueprint, samples, kept, at_willie=at_willie))

    def describe(self) -> SegmentRecord:
        """The segment as run.json and the telemetry hold it."""
        return SegmentRecord(
            index=self.index,
            first_slot=self.first_slot,
            changes=self.changes,
            epsilon=self.scenario.link.epsilon,
            decides_on="energy" if self.warden.on_energy else "score",
            memory_slots=self.models.memory_slots,
            warden=wording.on_slots(self.warden.label, self.warden.memory_slots),
            paired=self.scenario.run.paired,
            threshold_from=self.threshold_from,
            training_spread=self.training_spread,
            design=self.design.record(),
            theory=self.prediction.theory,
            axes=self.prediction.axes,
            expected=self.prediction.expected,
        )
