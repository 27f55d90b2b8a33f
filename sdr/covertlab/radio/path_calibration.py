"""What one path from a transmitter to a receiver does, and the file that keeps it."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.formats import CALIBRATION
from covertlab.radio.burst_format import CARRIERS
from covertlab.records.files import to_json

_PER_CARRIER = Field(min_length=CARRIERS, max_length=CARRIERS)


class Calibration(BaseModel):
    """Powers are relative to the converters' full scale. docs/radios.md lists the fields."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    measured: AwareDatetime
    settings: dict[str, str | float]
    delay_samples: float
    carrier_offset_hz: float
    dc: tuple[float, float]
    distortion: float = Field(ge=0)
    carrier_gain: Annotated[list[Annotated[float, Field(gt=0)]], _PER_CARRIER]
    carrier_phase: Annotated[list[float], _PER_CARRIER]
    carrier_noise: Annotated[list[Annotated[float, Field(gt=0)]], _PER_CARRIER]

    @cached_property
    def response(self) -> Array:
        return np.asarray(np.array(self.carrier_gain) * np.exp(1j * np.array(self.carrier_phase)))

    @cached_property
    def noise(self) -> float:
        """The receiver's noise, as the power at the DAC that would equal it."""
        return float(np.mean(np.array(self.carrier_noise) / np.square(self.carrier_gain)))

    def figures(self) -> dict[str, Any]:
        """The measurements as people quote them."""
        gains = np.square(self.carrier_gain)
        return {
            "measured": self.measured.isoformat(timespec="seconds"),
            "noise_floor_dbfs": decibels(np.mean(self.carrier_noise)),
            "loop_gain_db": decibels(gains.mean()),
            "ripple_db": decibels(gains.max() / gains.min()),
            "delay_samples": self.delay_samples,
            "dc_dbfs": decibels(abs(complex(*self.dc)) ** 2),
            "carrier_offset_hz": self.carrier_offset_hz,
        }

    def write(self, path: Path) -> None:
        stamp = CALIBRATION.stamped({})
        with path.open("xb") as file:
            file.write(to_json(stamp | self.model_dump(mode="json"), indent=True))

    def refuse_stale(self, settings: Mapping[str, Any], hours: float) -> None:
        cure = "run `covertlab calibrate` again, or leave radio.calibration out"
        for key, now in settings.items():
            then = self.settings.get(key)
            near = (
                isinstance(now, float)
                and isinstance(then, float)
                and math.isclose(now, then, abs_tol=0.01)
            )
            if not (near or now == then):
                raise InputError(
                    f"the calibration is stale: it holds for {key} = {then}, and the radio has "
                    f"{now}; {cure}"
                )
        age = (datetime.now(UTC) - self.measured).total_seconds() / 3600
        if age > hours:
            raise InputError(
                f"the calibration is stale: it is {age:.3g} hours old, and "
                f"radio.calibration_hours = {hours:g}; {cure}"
            )


def read_calibration(path: Path) -> Calibration:
    if not path.is_file():
        raise InputError(
            f"radio.calibration = {path} is not a file; `covertlab calibrate` makes one"
        )
    fields = CALIBRATION.read(path)
    try:
        return Calibration.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path} is damaged: {first['loc'][0]}: {first['msg']}") from None


def decibels(power: Any) -> float:
    return 10 * math.log10(max(power, 1e-20))
