"""What is counted from a run's slots, and the summary that it gives."""

from typing import Literal

from typing_extensions import NotRequired, TypedDict

from covertlab.records.manifest import (
    DesignRecord,
    Extras,
    Figure,
    Interval,
    SegmentFacts,
    SegmentRecord,
    TheoryRecord,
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

    mean: list[float]
    deviation: list[float]
    recent: list[list[float]]


class EvidenceTotals(TypedDict):
    places: list[int]  # Slots into the window
    silent: Paths
    active: Paths
    under_way: list[float]  # The window that has not ended yet
    under_way_on: bool


class Totals(TypedDict):
    slots: int
    invalid: int
    silent: int
    active: int
    false_alarms: int
    misses: int
    connected: int
    # In a paired run, the pairs in which only the version with Alice raised an alarm.
    alice_only: NotRequired[int]
    # With link.window above 1, the false alarms and the misses are counted among these.
    silent_windows: NotRequired[int]
    active_windows: NotRequired[int]
    evidence: NotRequired[EvidenceTotals]
    fixed_rate: float | None
    sums: dict[str, float]
    histograms: dict[str, list[int]]
    batches: Batches | None


class Judgement(TypedDict):
    measured: Measured
    agrees: bool | None
    disagreements: list[str]
    verdict: Verdict
    doubt: str  # Why a run with enough slots is not called consistent


class Assessed(SegmentRecord, Judgement):
    totals: Totals


class SegmentSummary(SegmentFacts, Judgement):
    slots: int
    counts: dict[str, int]
    mean_cooperators: float | None


class Conclusion(TypedDict):
    tone: Tone  # That of the worst finding
    claim: str
    findings: list[str]  # The worst first
    covers: str  # Which warden, and which slots
    next_step: str


class Summary(TypedDict):
    run_id: str
    status: str
    error: str | None
    engine: str
    seed: int
    name: str
    samples: int
    slots: int
    invalid_slots: int
    samples_per_second: float | None
    paired: bool
    design: DesignRecord
    theory: TheoryRecord
    measured: Measured
    agrees: bool | None
    verdict: Verdict
    warden: str
    differences: list[str]
    segments: list[SegmentSummary]
    extras: Extras
    folder: str | None
    conclusion: NotRequired[Conclusion]  # It is made from the rest.
    report: NotRequired[str | None]
