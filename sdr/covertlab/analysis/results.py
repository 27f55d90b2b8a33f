"""What is counted from a run's slots, and the summary that it gives."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import NotRequired, TypedDict

from covertlab.records.extras import Extras
from covertlab.records.limits import Count, Number, Short, Text
from covertlab.records.manifest import (
    DesignRecord,
    Figure,
    Interval,
    SegmentFacts,
    SegmentRecord,
    TheoryRecord,
    WardenResult,
)

Verdict = Literal["consistent", "violated", "not enough data"]
CONSISTENT: Verdict = "consistent"
VIOLATED: Verdict = "violated"
NOT_ENOUGH: Verdict = "not enough data"

Tone = Literal["bad", "unsure", "good"]
TONES: tuple[Tone, ...] = ("bad", "unsure", "good")

Measured = dict[Figure, Interval]


class Batches(TypedDict):
    """The counts again in equal stretches of `size` slots, whose spread shows correlation."""

    size: int
    memory_slots: NotRequired[float]
    silent: list[float]
    active: list[float]
    false_alarms: list[float]
    misses: list[float]
    connected: list[float]
    delivered: list[float]
    silent_windows: NotRequired[list[float]]
    active_windows: NotRequired[list[float]]


class Paths(TypedDict):
    """Willie's evidence at each place in a window: over all the windows, and in the last few."""

    mean: Short
    deviation: Short
    recent: Annotated[list[Short], Field(max_length=32)]


class EvidenceTotals(TypedDict):
    places: Annotated[Short, Field(min_length=1)]  # Slots into the window
    silent: Paths
    active: Paths
    under_way: Short  # The window that has not ended yet
    under_way_on: bool


class Totals(TypedDict):
    slots: Count
    invalid: Count
    silent: Count
    active: Count
    false_alarms: Count
    misses: Count
    connected: Count
    # In a paired run, the pairs in which only the version with Alice raised an alarm.
    alice_only: NotRequired[Count]
    # With link.window above 1, the false alarms and the misses are counted among these.
    silent_windows: NotRequired[Count]
    active_windows: NotRequired[Count]
    evidence: NotRequired[EvidenceTotals]
    fixed_rate: Number | None
    sums: dict[str, Number | None]  # JSON has null for NaN.
    histograms: dict[str, list[Count]]
    batches: Batches | None


class Judgement(TypedDict):
    measured: Measured
    agrees: bool | None
    disagreements: list[str]
    verdict: Verdict
    doubt: Text  # Why a run with enough slots is not called consistent


class Assessed(SegmentRecord, Judgement):
    totals: Totals


class SegmentSummary(SegmentFacts, Judgement):
    slots: int
    counts: dict[str, int]
    mean_cooperators: float | None


class Conclusion(TypedDict):
    tone: Tone  # That of the worst finding
    claim: Text
    findings: Annotated[list[Text], Field(max_length=1000)]  # The worst first
    covers: Text  # Which warden, and which slots
    next_step: Text


class RunFacts(TypedDict):
    """What a run's summary and a sweep's point both have."""

    status: str
    engine: str
    seed: int
    samples: int
    slots: int
    invalid_slots: int
    paired: bool
    design: DesignRecord
    theory: TheoryRecord
    warden: str
    extras: Extras
    # What releases 0.1 and 0.2 sent, or stored of a sweep, lacks these.
    dep_bound: NotRequired[Interval | None]
    wardens: NotRequired[dict[str, WardenResult]]
    strongest_warden: NotRequired[str | None]


class Summary(RunFacts):
    run_id: str
    error: str | None
    name: str
    samples_per_second: float | None
    measured: Measured
    agrees: bool | None
    verdict: Verdict
    differences: list[str]
    segments: list[SegmentSummary]
    folder: str | None
    conclusion: NotRequired[Conclusion]  # It is made from the rest.
    report: NotRequired[str | None]
