"""What run.json and the telemetry hold. docs/run-folder.md and docs/telemetry.md say the same."""

from typing import Annotated, Any, Literal

from pydantic import Field
from typing_extensions import NotRequired, TypedDict

from covertlab.records.extras import Extras
from covertlab.records.limits import Count, Number, Numbers, Short, Text

Tables = dict[str, dict[str, Any]]
# The fields of `covertlab.Design`, which is its type: read one through `Design.of`.
DesignRecord = dict[str, Any]

Figure = Literal["dep", "false_alarm", "miss", "connection", "throughput"]
FIGURES: tuple[Figure, ...] = ("dep", "false_alarm", "miss", "connection", "throughput")
_DESIGNS_CLAIMS = ("dep", "covert", "confirmed", "message", "dep_paper", "divergence")
_DESIGNS_RATES = ("connection", "throughput", "decoding", "energy_efficiency")


class Interval(TypedDict):
    value: Number | None
    low: Number | None
    high: Number | None


class Axis(TypedDict):
    low: Number
    high: Number
    bins: Annotated[int, Field(ge=1, le=4096)]


class TheoryRecord(TypedDict):
    threshold: Number
    # Where his test has several: an alarm above an odd number of them. `threshold` is then unused.
    thresholds: NotRequired[Short]
    dep: Number | None
    false_alarm: Number | None
    miss: Number | None
    connection: Number | None
    throughput: Number | None
    errors: dict[str, float]
    least_dep: NotRequired[float | None]
    decoding: NotRequired[float | None]


class WardenResult(TypedDict):
    label: Text
    dep: Interval
    left_out: Count  # The first slots of the segment, on which he trained


class Assurance(TypedDict):
    """What is known of the wardens whom the scenario did not pick."""

    bound: Interval | None  # The least DEP of every warden with Willie's antenna and knowledge
    # Where the bound comes from, or else which of its assumptions fails
    reason: Text
    rivals: Annotated[dict[Text, WardenResult], Field(max_length=32)]
    fault: Text  # What is wrong with the score of the scenario's own warden, if anything


class SegmentFacts(TypedDict):
    index: Count
    first_slot: Count
    changes: dict[Text, Number | None]
    epsilon: Number
    decides_on: Literal["energy", "score"]
    memory_slots: float
    warden: str
    paired: bool
    threshold_from: Literal["theory", "scenario", "training"]
    # The standard deviation that training with another seed would give each of Willie's figures.
    training_spread: dict[str, float]
    design: DesignRecord
    theory: TheoryRecord
    # How the run was found to depart from its design, which then gives it no theory.
    departure: NotRequired[str]
    assurance: NotRequired[Assurance]  # Releases 0.1 and 0.2 have none.


class SegmentRecord(SegmentFacts):
    axes: dict[str, Axis]
    expected: dict[str, Numbers | None]


def without_theory(segment: SegmentRecord, departure: str) -> SegmentRecord:
    """The segment as measured only, with a design that guarantees nothing."""
    theory: Any = segment["theory"]
    return {
        **segment,
        "departure": departure,
        "design": segment["design"] | dict.fromkeys(_DESIGNS_CLAIMS + _DESIGNS_RATES),
        "theory": theory | dict.fromkeys((*FIGURES, "least_dep", "decoding")) | {"errors": {}},
        "expected": dict.fromkeys(segment["expected"]),
    }


class InputRecord(TypedDict):
    """A file of the user's that the run read."""

    key: str
    source: str
    sha256: str
    copy: str | None


class Manifest(TypedDict):
    format: NotRequired[str]
    format_version: NotRequired[int]
    run_id: str
    status: str
    error: str | None
    engine: str
    seed: int
    started: str
    seconds: float
    slots: int
    samples_per_second: float | None
    versions: dict[str, str | None]
    scenario: Tables
    inputs: list[InputRecord]
    fingerprints: NotRequired[dict[str, str]]
    differences: list[str]
    segments: list[SegmentRecord]
    extras: Extras
