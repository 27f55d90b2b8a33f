"""A design: Alice's power, the cooperators, the threshold and the rate."""

from dataclasses import asdict, dataclass, replace
from typing import Any, cast

from covertlab.analysis import wording
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Brief
from covertlab.records.manifest import DesignRecord, Forecast, Interval
from covertlab.theory.bob import RateRule
from covertlab.theory.laws import NotConverged
from covertlab.theory.models import ExactModel


@dataclass(frozen=True)
class Design:
    """A design, and what it achieves in an endless slot, or in a slot of `samples` if that is set.

    `k_min` to `rate` come from the chosen model. `dep` to `energy_efficiency` are the exact values
    of that design, or None where the scenario has no theory. `covert` holds against `warden`. It
    is None where the scenario voids the guarantee, and `notes` then says why.
    """

    model: str
    objective: str
    users: int
    epsilon: float
    k_min: int | None
    cooperators: int
    alice_power: float
    threshold: float | None
    rate: float  # Its mean, where Alice's link fades.
    dep: float | None
    covert: bool | None
    connection: float | None
    throughput: float | None
    energy_efficiency: float | None
    dep_paper: float | None
    upsilon: float
    cross_point: float
    fixed_tau: float | None
    tau_margin: float
    notes: tuple[str, ...]
    warden: str = ""
    dep_error: float = 0.0  # A bound on the numerical error of `dep`
    samples: int | None = None
    decoding: float | None = None  # The chance that a code of run.samples samples is decoded
    confirmed: Interval | None = None  # A measured design's DEP on fresh slots
    window: int = 1  # Above 1, `dep` and `covert` are those of so many slots together.
    activity: float = 0.5
    message: Forecast | None = None  # From `covertlab.design`, if the scenario has a message

    def record(self) -> DesignRecord:
        return cast(DesignRecord, asdict(self) | {"notes": list(self.notes)})

    def _repr_html_(self) -> str:
        record = self.record()
        return wording.as_html(wording.design_rows(record), wording.design_verdict(record))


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
        nothing: dict[str, Any] = dict.fromkeys((*figures, "decoding"))
        note = f"The theory failed its own check ({reason}), so the results are measured only."
        design = replace(self.design, **nothing, notes=(note,))
        return Blueprint(design, None, self.rule)
