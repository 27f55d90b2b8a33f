"""What a point gives, as `points/` keeps it, and what a whole sweep gives."""

from typing import Any

from typing_extensions import NotRequired, TypedDict

from covertlab.analysis.results import Conclusion, Judgement, RunFacts
from covertlab.records.manifest import Assurance
from covertlab.studies.axes import Axes

COMPLETE, INFEASIBLE, FAILED, PENDING = "complete", "infeasible", "failed", "pending"

# A line of table.csv. Its columns depend on the varied keys and on the options.
Row = dict[str, Any]


class Result(RunFacts, Judgement):
    """A point that is not complete has only `status` and `reason`."""

    reason: str
    counts: dict[str, int]
    mean_cooperators: float | None
    memory_slots: float
    decides_on: str
    versions: dict[str, str | None]
    assurance: NotRequired[Assurance]
    probes: NotRequired[dict[str, dict[str, Any]]]


class SweepSummary(TypedDict):
    status: str
    agrees: bool | None
    seed: int | None
    vary: Axes
    counts: dict[str, int]  # Of the points with each status
    resumed: int
    conclusion: Conclusion
    points: list[Row]
    folder: str
    table: str
    plots: list[str]
    report: str
