"""What one path from a transmitter to a receiver does, and the file that keeps it."""

import math
from collections.abc import Mapping
from datetime import datetime, timezone
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.formats import CALIBRATION
from covertlab.radio.burst_format import CARRIERS, DATA, FFT, FRAME_SAMPLES, LEVEL, TONES
from covertlab.radio.spur import reach
from covertlab.records.files import to_json

_PER_CARRIER = Field(min_length=CARRIERS, max_length=CARRIERS)
MAX_DRIFT_DB = 1.0
PHASE_NOISE_CURE = "use a lower radio.frequency or a cleaner 10 MHz reference"
ECHO_CURE = "use shorter cables, terminate unused ports, and put an attenuator at each end"
# A tone's gain is that of a quartic through the carriers this near to it, unless they stray from
# it by so much more than their noise.
_NEIGHBOURS, _MAX_MISFIT = 8, 1.5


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
    # The first files of this format end here. `compression` is None in those alone.
    bursts: int = Field(32, gt=0)
    clock_offset_ppm: float = Field(0, ge=-1e3, le=1e3)
    compression: float | None = Field(None, lt=1)
    image: float = Field(0, ge=0)
    lo_leak: float = Field(0, ge=0)
    settling_db: float = 0
    first_slot_db: float = 0
    spur: float = Field(0, ge=0)
    spur_hz: float = 0
    echo: float = Field(0, ge=0)
    tone_gain: list[Annotated[float, Field(gt=0)]] | None = Field(None, min_length=8, max_length=8)

    @cached_property
    def response(self) -> Array:
        return np.asarray(np.array(self.carrier_gain) * np.exp(1j * np.array(self.carrier_phase)))

    @cached_property
    def noise(self) -> float:
        """The receiver's noise, as the power at the DAC that would equal it."""
        return float(np.mean(np.array(self.carrier_noise) / np.square(self.carrier_gain)))

    @property
    def spur_level(self) -> float:
        """The spur's power in a carrier that it falls on, as at the DAC."""
        cycles = self.spur_hz and self.spur_hz / float(self.settings["sample_rate"])
        return float(FFT * self.spur * reach(cycles) / np.mean(np.square(self.carrier_gain)))

    @property
    def gain_error(self) -> float:
        """The standard error of the power gain that `tone_gains` gives, which all slots share."""
        return (0.55 if self.tone_gain is None else 1) * self._tone_error

    @property
    def sure_compression(self) -> float:
        """The share of the gain that is lost at LEVEL, less what chance could explain."""
        return max(0.0, abs(self.compression or 0) - 4 * math.sqrt(2) * self._tone_error)

    @property
    def _tone_error(self) -> float:
        values = self.bursts * FRAME_SAMPLES // CARRIERS * TONES[0].size
        noise = self.noise + self.spur_level / TONES[0].size
        return math.sqrt(2 * (noise / LEVEL**2 + self.distortion) / values)

    @property
    def scatter(self) -> float:
        """The distortion that is the same share of a signal at any level.

        A cubic law that loses the share κ of a Gaussian signal's power scatters κ²/8 of it, and
        0.7 of that stays in the band. That part is left out: it is small at the slots' level.
        """
        return max(0.0, self.distortion - 0.7 / 8 * (self.compression or 0) ** 2)

    @property
    def phase_noise(self) -> float:
        return max(0.0, self.scatter - self.image)

    def worst_distortion(self) -> tuple[str, str]:
        """What most of the scatter is, and its cure."""
        if self.image > self.phase_noise:
            return (
                f"an IQ image at {decibels(self.image):.0f} dB",
                "leave radio.lo_offset at the sample rate or more, or run UHD's IQ calibration",
            )
        return f"phase noise of {math.degrees(math.sqrt(self.phase_noise)):.1f}°", PHASE_NOISE_CURE

    def tone_gains(self, sender: int) -> Array:
        """The amplitude gain at each of a sender's tones. The carriers around it give it best."""
        return np.array(self.tone_gain or self._fit_tones(sender)[0])

    def has_ripple(self, sender: int) -> bool:
        """Whether the gain changes too fast between carriers for a fit, as an echo makes it."""
        return self._fit_tones(sender)[1] > _MAX_MISFIT

    def _fit_tones(self, sender: int) -> tuple[list[float], float]:
        errors = np.array(self.carrier_noise) / LEVEL**2
        errors += self.distortion * np.square(self.carrier_gain)
        errors /= self.bursts * FRAME_SAMPLES // CARRIERS
        gains, misfits = [], []
        for tone in TONES[sender]:
            near = np.abs(DATA - tone) <= _NEIGHBOURS
            fit = np.polyfit(DATA[near] - tone, self.response[near], 4)
            rest = np.abs(self.response[near] - np.polyval(fit, DATA[near] - tone)) ** 2
            gains.append(abs(fit[-1]))
            misfits.append(rest.sum() / (rest.size - fit.size) / errors[near].mean())
        return gains, float(np.mean(misfits))

    def completed_by(self, fresh: "Calibration") -> "Calibration":
        """A file from before compression was measured, with what it lacks from a new sounding."""
        own = self.model_dump(exclude_unset=True, exclude={"distortion", "compression"})
        if fresh.tone_gain is not None:  # The file's carriers can't give the tones' gains.
            return fresh
        return Calibration(**fresh.model_dump() | own | {"bursts": self.bursts})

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
            "clock_offset_ppm": self.clock_offset_ppm,
            "compression_db": -decibels(1 - (self.compression or 0)),
            "settling_db": self.settling_db,
            "distortion_db": decibels(max(self.distortion, 1e-7)),
        }

    def write(self, path: Path) -> None:
        with path.open("xb") as file:
            file.write(to_json(CALIBRATION.stamped(self.model_dump(mode="json")), indent=True))

    def refuse_stale(self, settings: Mapping[str, Any], hours: float) -> None:
        cure = "run `covertlab calibrate` again, or leave radio.calibration out"
        for key, now in settings.items():
            then = self.settings.get(key)
            if key == "subdevice" and isinstance(then, str):  # Older files list unused ones too.
                then = " ".join(then.split()[: len(now.split())])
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
        age = (datetime.now(timezone.utc) - self.measured).total_seconds() / 3600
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
