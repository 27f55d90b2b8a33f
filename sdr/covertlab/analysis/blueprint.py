"""A design with the theory that holds for it."""

from dataclasses import dataclass, replace
from typing import Any

from covertlab.analysis.design import Design
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Brief
from covertlab.theory.bob import RateRule
from covertlab.theory.laws import NotConverged
from covertlab.theory.models import ExactModel


@dataclass(frozen=True)
class Blueprint:
    """A design with what a run needs beside it: the theory that holds, and Alice's rate rule."""

    design: Design
    true: ExactModel | None
    rule: RateRule | None  # None for a fixed rate

    def brief(self, setting: Setting, models: Models, samples: int | None) -> Brief:
        k, power = self.design.cooperators, self.design.alice_power
        return Brief(setting, models.cover, models.law, k, power, samples, self.true)

    def measured_only(self, reason: NotConverged) -> "Blueprint":
        if self.design.confirmed is not None:  # Its figures are not the theory's.
            return replace(self, true=None)
        figures = ("threshold", "dep", "covert", "connection", "throughput", "energy_efficiency")
        nothing: dict[str, Any] = dict.fromkeys((*figures, "decoding", "divergence"))
        note = f"The theory failed its own check ({reason}), so the results are measured only."
        design = replace(self.design, **nothing, notes=(note,))
        return Blueprint(design, None, self.rule)
