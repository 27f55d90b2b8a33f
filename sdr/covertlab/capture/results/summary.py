"""What `detect --json` prints and `detection.json` holds. docs/recordings.md explains each key."""

from typing import Literal, TypedDict

from covertlab.capture.noise.false_alarm import NoiseThreshold
from covertlab.capture.noise.threshold_setting import Origin

Status = Literal["complete", "interrupted"]


class Estimate(TypedDict):
    value: float
    low: float
    high: float


class Band(TypedDict):
    offset: float
    width: float


class FloorRange(TypedDict):
    lowest_dbfs: float | None
    highest_dbfs: float | None


class Burst(TypedDict):
    start: int
    samples: int
    start_s: float
    duration_s: float
    mean_dbfs: float
    peak_dbfs: float


class TruthScore(TypedDict):
    label: str
    counts: dict[str, int]
    dep: Estimate | None
    false_alarm: Estimate | None
    miss: Estimate | None


class Summary(TypedDict):
    format: str
    format_version: int
    status: Status
    source: str
    container: str
    datatype: str
    channel: int
    captures: int
    sample_rate: float | None
    frequency: float | None
    band: Band | None
    dc_removed: bool
    samples: int
    window: int
    windows: int
    invalid_windows: int
    dead_windows: int
    input_power_dbfs: float | None
    mean_power_dbfs: float | None
    threshold: float | None
    threshold_dbfs: float | None
    threshold_from: Origin
    false_alarm: float | None
    noise: NoiseThreshold | None
    moving_floor: FloorRange | None
    detections: int
    detection_rate: Estimate | None
    burst_count: int
    bursts: list[Burst]
    truth: TruthScore | None
    notes: list[str]
    warnings: list[str]
    folder: str | None
