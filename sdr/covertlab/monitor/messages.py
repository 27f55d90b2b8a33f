"""The parts of the telemetry that the monitor shows, checked so that nothing else need be."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, model_validator
from typing_extensions import Self

from covertlab.analysis.results import Tone, Verdict
from covertlab.arrays import Array

Count = Annotated[int, Field(ge=0, lt=2**63)]
Number = Annotated[float, Field(ge=-1e150, le=1e150)]
Text = Annotated[str, Field(max_length=20_000)]
Numbers = Annotated[list[Number | None], Field(max_length=1 << 16)]
Status = Literal["running", "paused", "complete", "interrupted", "failed"]

TRACE_SLOTS = 120
TRACE = np.dtype(
    [(name, float) for name in ("slot", "level", "threshold", "alice_on", "decision", "valid")]
)
HISTOGRAM_AXES = {"silent": "energy", "active": "energy", "tau": "tau"}


class Interval(BaseModel):
    value: Number | None
    low: Number | None
    high: Number | None


class Measured(BaseModel):
    dep: Interval
    false_alarm: Interval
    miss: Interval
    connection: Interval
    throughput: Interval


class Theory(BaseModel):
    threshold: Number
    # Where Willie's test has several, `threshold` is unused.
    thresholds: list[Number] = Field([], max_length=1024)
    dep: Number | None
    throughput: Number | None


class Design(BaseModel):
    users: Count
    k_min: Count | None
    cooperators: Count
    alice_power: Number
    dep_paper: Number | None
    window: Count = 1
    activity: Number = 0.5
    notes: list[Text] = []


class Axis(BaseModel):
    low: Number
    high: Number
    bins: int = Field(ge=1, le=4096)


Path = Annotated[list[Number], Field(max_length=1024)]


class Paths(BaseModel):
    mean: Path
    deviation: Path
    recent: list[Path] = Field(max_length=32)


class Evidence(BaseModel):
    places: Path = Field(min_length=1)
    silent: Paths
    active: Paths
    under_way: Path
    under_way_on: bool

    @model_validator(mode="after")
    def _paths_fit_their_places(self) -> Self:
        sides, size = (self.silent, self.active), len(self.places)
        means_fit = all(len(side.mean) == len(side.deviation) in (0, size) for side in sides)
        paths_fit = all(len(path) == size for side in sides for path in side.recent)
        if not (means_fit and paths_fit and len(self.under_way) <= size):
            raise ValueError("the evidence does not fit its places")
        return self


class Totals(BaseModel):
    slots: Count
    invalid: Count
    silent: Count
    active: Count
    false_alarms: Count
    misses: Count
    connected: Count
    silent_windows: Count = 0
    active_windows: Count = 0
    evidence: Evidence | None = None
    fixed_rate: Number | None = None
    sums: dict[str, Number | None]
    histograms: dict[str, list[Count]]


class Findings(BaseModel):
    measured: Measured
    verdict: Verdict
    doubt: Text = ""


class Segment(Findings):
    index: Count
    first_slot: Count
    changes: dict[Text, Number | None]
    epsilon: Number
    decides_on: Literal["energy", "score"]
    paired: bool = False
    design: Design
    theory: Theory
    axes: dict[str, Axis]
    expected: dict[str, Numbers | None]
    totals: Totals

    @model_validator(mode="after")
    def _curves_fit_their_axes(self) -> Self:
        for name, on in HISTOGRAM_AXES.items():
            axis, cdf = self.axes.get(on), self.expected.get(name)
            if axis is None or len(self.totals.histograms.get(name, ())) != axis.bins + 2:
                raise ValueError(f"the histogram {name} does not fit its axis")
            if cdf is not None and len(cdf) != axis.bins + 1:
                raise ValueError(f"the theory for {name} does not fit its axis")
        return self


class Spectrum(BaseModel):
    looks: Count
    latest_db: Numbers = Field(min_length=1)
    mean_db: Numbers = Field(min_length=1)


class RadioSettings(BaseModel):
    device: Text = ""


class Radio(BaseModel):
    settings: RadioSettings = RadioSettings()
    faults: dict[Text, Count] = {}
    receiver_rate: Annotated[Number, Field(gt=0)] | None = None


class Nodes(Radio):
    roles: dict[Text, Radio]


class Message(BaseModel):
    outcome: Text
    bytes: Count
    bytes_arrived: Count


class Extras(BaseModel):
    message: Message | None = None
    spectrum: Spectrum | None = None
    radio: Radio | None = None
    nodes: Nodes | None = None

    @property
    def radios(self) -> dict[str, Radio]:
        """By role. A run's only radio has none."""
        return self.nodes.roles if self.nodes else {"": self.radio} if self.radio else {}


class Scenario(BaseModel):
    link: dict[str, Any] = {}
    willie: dict[str, Any] = {}


class Conclusion(BaseModel):
    tone: Tone
    claim: Text
    findings: list[Text] = Field(max_length=1000)
    covers: Text
    next_step: Text


class Run(BaseModel):
    """A `run` message, with ground truth (it has segments) or without."""

    run_id: Text
    ground_truth: bool
    status: Status
    error: Text | None = None
    name: Text = ""
    note: Text = ""
    source: Text = ""
    engine: Text = ""
    samples: Count
    sample_rate: Annotated[Number, Field(gt=0)] | None = None
    seconds: Number
    slots: Count
    samples_per_second: Number | None = None
    invalid_slots: Count = 0
    detections: Count = 0
    threshold: Number | None = None
    segments: list[Segment] = Field([], max_length=1000)
    extras: Extras
    control: Text | None = None
    control_keys: bool = False
    scenario: Scenario = Scenario()
    # Versions 0.1 and 0.2 send none of these.
    conclusion: Conclusion | None = None
    why_no_change: Text | None = None
    folder: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _lift_settings(cls, message: dict[str, Any]) -> dict[str, Any]:
        scenario = message.get("scenario")
        table = scenario.get("run") if isinstance(scenario, dict) else None
        if not isinstance(table, dict):
            return message
        return message | {key: table.get(key) for key in ("name", "note", "samples", "sample_rate")}

    @model_validator(mode="after")
    def _count_invalid_slots(self) -> Self:
        if self.ground_truth != bool(self.segments):
            raise ValueError("segments come with ground truth, and only with it")
        if self.ground_truth:
            self.invalid_slots = sum(segment.totals.invalid for segment in self.segments)
        return self

    @property
    def has_ended(self) -> bool:
        return self.status not in ("running", "paused")


class _SummarySegment(Findings):
    counts: dict[str, Count]


class Summary(BaseModel):
    status: Status
    error: Text | None = None
    slots: Count
    invalid_slots: Count
    detections: Count = 0
    segments: list[_SummarySegment] = []
    extras: Extras
    conclusion: Conclusion | None = None

    def ending(self, run: Run) -> Run:
        """The run with these final figures, for when its last `run` message was missed."""
        segments = list(run.segments)
        for at, (segment, final) in enumerate(zip(segments, self.segments, strict=False)):
            totals = Totals.model_validate(segment.totals.model_dump() | final.counts)
            findings = {name: getattr(final, name) for name in Findings.model_fields}
            segments[at] = segment.model_copy(update={**findings, "totals": totals})
        return run.model_copy(update={**dict(self), "segments": segments})


def trace_of(columns: Mapping[str, Any]) -> Array:
    """The last of a batch's slots as the trace holds them. What is not known is NaN."""
    try:
        if len({len(columns[name]) for name in ("slot", "energy", "decision")}) != 1:
            raise ValueError("the columns differ in length")
        rows = np.full(min(TRACE_SLOTS, len(columns["slot"])), np.nan, TRACE)
        named = {"level": "score" if "score" in columns else "energy"}
        for name in TRACE.names or ():
            if (column := named.get(name, name)) in columns:
                rows[name] = np.array(columns[column][-TRACE_SLOTS:], float)
    except (KeyError, TypeError) as error:
        raise ValueError("not a batch of slots") from error
    if "decision_silent" in columns:  # Each slot without Alice comes just before the one with her.
        named = {"level": f"{named['level']}_silent", "decision": "decision_silent"}
        rows = rows.repeat(2)
        rows["slot"][::2] = rows["slot"][1::2].astype(float) - 0.5
        rows["alice_on"][::2] = 0
        try:
            for name, column in named.items():
                rows[name][::2] = np.array(columns[column][-TRACE_SLOTS:], float)
        except (KeyError, TypeError) as error:
            raise ValueError("not a batch of paired slots") from error
        rows = rows[-TRACE_SLOTS:]
    if not (np.abs(rows["slot"]) < 2**53).all():
        raise ValueError("not slot numbers")
    return rows


def with_thresholds(trace: Array, run: Run) -> Array:
    """Each slot with its segment's one threshold. `run` must have been sent after these slots."""
    if not run.segments:
        return trace
    trace = trace.copy()
    starts = [segment.first_slot for segment in run.segments]
    theories = [segment.theory for segment in run.segments]
    thresholds = np.array([np.nan if each.thresholds else each.threshold for each in theories])
    trace["threshold"] = thresholds[np.searchsorted(starts, np.ceil(trace["slot"]), "right") - 1]
    return trace
