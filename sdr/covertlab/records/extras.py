"""The results that each option of a run keeps under its own name. docs/run-folder.md has more."""

from typing import Annotated, Any, Literal

from pydantic import Field
from typing_extensions import NotRequired, TypedDict

from covertlab.records.limits import Count, Numbers, Text


class WholeMessage(TypedDict):
    """How covert all of a message's slots are together. Release 0.1 stored only `bytes`."""

    bytes: Count
    mode: Literal["slot", "whole"]
    window: int
    dep: float | None
    covert: bool | None
    measured_against: NotRequired[str | None]  # The warden, if `dep` is not the theory's
    slots: int


class Forecast(WholeMessage):
    """What a message will take."""

    sample_rate: float
    seconds: float


class Arrival(TypedDict):
    outcome: Text
    bytes: Count
    bytes_arrived: Count


class MessageResults(WholeMessage, Arrival):
    version: int
    delivered: bool
    file: str | None
    frames: int
    frames_arrived: int
    frames_sent: int
    active_slots: int
    goodput: float | None
    throughput: float | None
    share: float | None
    patience: int | None
    code: dict[str, str | float]
    epsilon: float
    length_granted: NotRequired[bool]


class UserRate(TypedDict):
    user_slots: int
    value: float
    low: float
    high: float
    theory: float
    agrees: bool | None


class FdmaResults(TypedDict):
    version: int
    users_on_air: int
    channels: int
    interpolation: int
    noise_db: float
    leakage_db: dict[str, float]  # `measured` and `theory`
    distortion_db: dict[str, float]
    rates: dict[str, UserRate | None]  # `cooperating` and `idle`
    spectrum_db: list[float] | None


class Device(TypedDict):
    settings: dict[str, Any]  # As the driver reports them
    faults: dict[str, int]


class Receivers(TypedDict):
    """What a loopback and nodes both say. Release 0.1 stored only the rate."""

    receiver_rate: float
    noise_shares: dict[str, float]  # `bob` and `willie`
    gain_error: float
    longest_run: int
    willie_cable: dict[str, Any] | None


class RadioResults(Device, Receivers):
    calibration: dict[str, float | str]
    back_off_db: float
    spare_range_db: float
    own_noise: float
    gain_drift_db: float


class NodesResults(Receivers):
    roles: dict[str, Device]
    paths: list[dict[str, Any]]  # `from`, `to`, and that path's calibration


class RecordingResults(TypedDict):
    files: list[str]
    slots: int
    captures: int
    bytes: int


class Spectrum(TypedDict):
    looks: Count
    latest_db: Annotated[Numbers, Field(min_length=1)]
    mean_db: Annotated[Numbers, Field(min_length=1)]


class AliceResults(TypedDict):
    """The power that Alice's block sent, in a flowgraph of the user's."""

    own_signal: bool
    power: float | None
    designed_power: float | None
    tolerance: float | None
    silent_power: float | None


class Extras(TypedDict, total=False):
    message: MessageResults
    fdma: FdmaResults
    radio: RadioResults
    nodes: NodesResults
    recording: RecordingResults | None
    spectrum: Spectrum | None
    alice: AliceResults
    companion: dict[str, str]  # `flowgraph`
    cautions: list[str]
