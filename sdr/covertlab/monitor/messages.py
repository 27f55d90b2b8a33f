"""The parts of the telemetry that the monitor shows, checked so that nothing else need be."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, Field, TypeAdapter, model_validator
from typing_extensions import Self

from covertlab.analysis.conclusion import conclusion_of
from covertlab.analysis.design import Design
from covertlab.analysis.results import Assessed, Conclusion, EvidenceTotals, Judgement
from covertlab.analysis.summary import summarise
from covertlab.analysis.tally import HISTOGRAM_AXES, willies_trials
from covertlab.arrays import Records
from covertlab.records.extras import Arrival, Spectrum
from covertlab.records.folder import upgraded
from covertlab.records.limits import Count, Number, Rate, Text
from covertlab.records.manifest import FIGURES

Status = Literal["running", "paused", "complete", "interrupted", "failed"]

TRACE_SLOTS = 120
TRACE = np.dtype(
    [(name, float) for name in ("slot", "level", "threshold", "alice_on", "decision", "valid")]
)
_DESIGN, _CONCLUSION = TypeAdapter(Design), TypeAdapter(Conclusion)


def _consistent(segment: Assessed) -> Assessed:
    """The record's types limit each value, and this sees that the values fit together."""
    totals = segment["totals"]
    for name, on in HISTOGRAM_AXES.items():
        bins, cdf = segment["axes"][on]["bins"], segment["expected"].get(name)
        if len(totals["histograms"][name]) != bins + 2 or (
            cdf is not None and len(cdf) != bins + 1
        ):
            raise ValueError(f"the histogram {name} or its theory does not fit its axis")
    if len(segment["measured"]) != len(FIGURES) or set(willies_trials(totals)) - totals.keys():
        raise ValueError("a figure or a count is missing")
    if "evidence" in totals and not _fits_its_places(totals["evidence"]):
        raise ValueError("the evidence does not fit its places")
    design = _DESIGN.validate_python(vars(Design.of(segment["design"])))
    return {**segment, "design": design.record()}


def _fits_its_places(evidence: EvidenceTotals) -> bool:
    sides, size = (evidence["silent"], evidence["active"]), len(evidence["places"])
    means_fit = all(len(side["mean"]) == len(side["deviation"]) in (0, size) for side in sides)
    paths_fit = all(len(path) == size for side in sides for path in side["recent"])
    return means_fit and paths_fit and len(evidence["under_way"]) <= size


class RadioSettings(BaseModel):
    device: Text = ""


class Radio(BaseModel):
    settings: RadioSettings = RadioSettings()
    faults: dict[Text, Count] = {}
    receiver_rate: Rate | None = None


class Nodes(Radio):
    roles: dict[Text, Radio]


class Extras(BaseModel):
    """Those that are shown. A script of the user's may publish any part of a radio's."""

    message: Arrival | None = None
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
    sample_rate: Rate | None = None
    seconds: Number
    slots: Count
    samples_per_second: Number | None = None
    invalid_slots: Count = 0
    detections: Count = 0
    threshold: Number | None = None
    segments: list[Annotated[Assessed, AfterValidator(_consistent)]] = Field([], max_length=1000)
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
            self.invalid_slots = sum(segment["totals"]["invalid"] for segment in self.segments)
        return self

    @property
    def has_ended(self) -> bool:
        return self.status not in ("running", "paused")


def run_of(message: dict[str, Any]) -> Run:
    """A `run` message of any release. Raises ValueError if it is malformed."""
    with _malformed_unless_it_works():
        whole = _of_this_release(message, {})
        run = Run.model_validate(whole)
        if run.segments and run.conclusion is None:
            summary = summarise(whole, whole["segments"], None)
            run.conclusion = _CONCLUSION.validate_python(summary["conclusion"])
        return run


def ended(run: Run, message: dict[str, Any]) -> Run:
    """The run with its `summary`'s figures, for when its last `run` message was missed."""
    with _malformed_unless_it_works():
        summary, known = _of_this_release(message, run.scenario.model_dump()), dict(run)
        known["segments"] = segments = [dict[str, Any](each) for each in run.segments]
        for segment, final in zip(segments, summary["segments"], strict=False):
            segment |= {key: final[key] for key in Judgement.__annotations__}
            segment["totals"] = segment["totals"] | final["counts"]
        known |= {key: summary[key] for key in ("status", "slots", "invalid_slots", "extras")}
        known |= {"error": summary.get("error"), "detections": summary.get("detections", 0)}
        if segments:
            known["conclusion"] = summary.get("conclusion") or conclusion_of(summary)
        return Run.model_validate(known)


def _of_this_release(message: dict[str, Any], scenario: dict[str, Any]) -> Any:
    segments = [{"doubt": "", **segment} for segment in message.get("segments", [])]
    return upgraded({"scenario": scenario, **message, "segments": segments})


@contextmanager
def _malformed_unless_it_works() -> Iterator[None]:
    try:
        yield
    except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
        raise ValueError("a part of the message is missing, or of another kind") from error


def trace_of(columns: Mapping[str, Any]) -> Records:
    """The last of a batch's slots as the trace holds them. What is not known is NaN."""
    try:
        if len({len(columns[name]) for name in ("slot", "energy", "decision")}) != 1:
            raise ValueError("the columns differ in length")
        rows = np.full(min(TRACE_SLOTS, len(columns["slot"])), np.nan, TRACE)
        named = {"level": "score" if "score" in columns else "energy"}
        for name in TRACE.names or ():
            if (column := named.get(name, name)) in columns:
                rows[name] = np.array(columns[column][-TRACE_SLOTS:], float)
        if "decision_silent" in columns:  # Each slot without Alice comes just before its twin.
            named = {"level": f"{named['level']}_silent", "decision": "decision_silent"}
            rows = rows.repeat(2)
            rows["slot"][::2] = rows["slot"][1::2].astype(float) - 0.5
            rows["alice_on"][::2] = 0
            for name, column in named.items():
                rows[name][::2] = np.array(columns[column][-TRACE_SLOTS:], float)
            rows = rows[-TRACE_SLOTS:]
    except (KeyError, TypeError) as error:
        raise ValueError("not a batch of slots") from error
    if not (np.abs(rows["slot"]) < 2**53).all():
        raise ValueError("not slot numbers")
    return rows
