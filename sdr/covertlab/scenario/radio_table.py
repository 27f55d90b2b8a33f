"""The options of a run on radios."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from covertlab.errors import InputError
from covertlab.scenario.quantities import Decibels, Frequency, Number, Text, Word
from covertlab.scenario.table import Table

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario

MAX_RADIO_SAMPLES = 1 << 16

Gain = Annotated[Decibels, Field(ge=-30, le=100)]
Reference = Annotated[Literal["internal", "external", "gpsdo", "mimo"], Word]


class RadioTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("calibration",)

    args: Annotated[Text, Field(max_length=1000)] | None = None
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

    def check(self, scenario: "Scenario") -> None:
        if self.args is None:
            return
        if not self.args.strip(", \t"):
            raise InputError(
                "radio.args is empty, which would make UHD search the network; name the device, "
                "as in type=b200, addr=192.168.10.2 or virtual"
            )
        check_fits_radios(scenario)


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
