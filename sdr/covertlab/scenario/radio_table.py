"""The options of a run on radios."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from covertlab.errors import InputError
from covertlab.scenario.quantities import Decibels, Frequency, Number, Text, Word
from covertlab.scenario.table import Table

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario

MAX_RADIO_SAMPLES = 1 << 16
# In shorter slots, a plain receiver's filter would mix too much of each slot into the next.
MIN_SEPARATE_SAMPLES = 64
_NAMING_KEYS = {"type", "addr", "mgmt_addr", "serial", "name", "resource", "driver"}

Gain = Annotated[Decibels, Field(ge=-30, le=100)]
Reference = Annotated[Literal["internal", "external", "gpsdo", "mimo"], Word]


class RadioTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("calibration",)

    args: Annotated[Text, Field(max_length=1000)] | None = None
    paths: Annotated[Literal["shared", "separate"], Word] = "shared"
    frequency: Annotated[Frequency, Field(ge=1e5, le=1e11)] | None = None
    tx_gain: Gain | None = None
    rx_gain: Gain | None = None
    tx_antenna: Text | None = None
    rx_antenna: Text | None = None
    subdevice: Text | None = None
    lo_offset: Annotated[Frequency, Field(ge=-1e8, le=1e8)] | None = None
    clock_source: Reference | None = None
    time_source: Reference | None = None
    calibration: Text | None = None
    calibration_hours: Number = Field(24, gt=0, le=1e5)

    @property
    def enabled(self) -> bool:
        return self.args is not None

    @property
    def separate(self) -> bool:
        return self.paths == "separate"

    @property
    def default_rate(self) -> float:
        """With separate paths each receiver gets half the rate on air as scenario samples."""
        return 4e6 if self.separate else 2e6

    def check(self, scenario: "Scenario") -> None:
        if self.args is not None:
            refuse_unnamed(self.args)
            check_fits_radios(scenario)


def refuse_unnamed(args: str) -> None:
    """UHD searches the network unless its arguments say which device, or which kind, to open."""
    parts = [part.partition("=") for part in args.lower().split(",")]
    keys = {key.strip().rstrip("0123456789") for key, _, value in parts if value.strip()}
    if parts[0][0].strip() != "virtual" and not keys & _NAMING_KEYS:
        raise InputError(
            f"radio.args = {args!r} names no device, so UHD would search the network; write "
            "type=b200, addr=192.168.10.2, serial=… or virtual"
        )


def check_fits_radios(scenario: "Scenario") -> None:
    """Refuse what the frames can't carry."""
    if scenario.fdma.enabled:
        raise InputError("a radio carries Alice's band alone, so it can't go with fdma")
    if scenario.willie.antennas > 1:
        raise InputError(
            f"a radio carries one antenna of Willie's, not willie.antennas = "
            f"{scenario.willie.antennas}"
        )
    if scenario.run.samples > MAX_RADIO_SAMPLES:
        raise InputError(
            f"run.samples = {scenario.run.samples} is above the limit on radios, "
            f"{MAX_RADIO_SAMPLES}"
        )
    if scenario.radio.separate and scenario.run.samples < MIN_SEPARATE_SAMPLES:
        raise InputError(
            f"run.samples = {scenario.run.samples} is below the limit with radio.paths = "
            f"separate, {MIN_SEPARATE_SAMPLES}"
        )
    if scenario.radio.separate and scenario.willie.has_score:
        raise InputError(
            "with radio.paths = separate Willie is an energy detector; --record keeps his raw "
            "samples, for any other"
        )
