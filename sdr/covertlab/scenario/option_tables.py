"""The tables that take an experiment past the paper's assumptions."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from covertlab.errors import InputError
from covertlab.scenario.core_tables import Level
from covertlab.scenario.quantities import Count, Flag, Fraction, Power, Text, Word
from covertlab.scenario.table import Table

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario

MAX_LISTED_USERS = 2000
MAX_PILOT_SAMPLES = 1 << 24
MAX_ANTENNA_SAMPLES = 1 << 21


def _as_list(value: Any) -> Any:
    if isinstance(value, str) and value.strip().startswith("["):
        return value.strip().strip("[]").replace(",", " ").split()
    if hasattr(value, "tolist"):
        value = value.tolist()
    return value if isinstance(value, list | tuple) else [value]


# One mean gain for all the users, or one for each.
Gains = Annotated[
    tuple[Level, ...], Field(min_length=1, max_length=MAX_LISTED_USERS), BeforeValidator(_as_list)
]


class CoverTable(Table):
    scheme: Annotated[Literal["weakest", "none", "jammer", "random", "fixed_tau"], Word] = "weakest"
    tau: Annotated[Power, Field(gt=0, le=1e9)] | None = None

    def check(self, scenario: "Scenario") -> None:
        if self.tau is not None and self.scheme != "fixed_tau":
            raise InputError(f"cover.tau needs cover.scheme = fixed_tau, not {self.scheme}")


class ChannelTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("gains_file",)

    gain_bob: Gains = (1.0,)
    gain_willie: Gains = (1.0,)
    gains_file: Text | None = None
    alice_gain_bob: Level = 1.0
    alice_gain_willie: Level = 1.0
    alice_fading: Flag = False
    rician_k: Power = Field(0.0, ge=0, le=1000)
    slot_correlation: Fraction = Field(0.0, ge=0, le=0.9999)
    willie_correlation: Fraction = Field(0.0, ge=0, le=1)

    @property
    def unequal(self) -> bool:
        """Whether the users' mean gains differ from one another."""
        return len(set(self.gain_bob)) > 1 or len(set(self.gain_willie)) > 1

    def check(self, scenario: "Scenario") -> None:
        users = scenario.link.users
        for key, gains in (("gain_bob", self.gain_bob), ("gain_willie", self.gain_willie)):
            if len(gains) not in (1, users):
                raise InputError(
                    f"channel.{key} lists {len(gains)} users, but link.users = {users}"
                )


class WillieTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("function",)

    detector: Annotated[Literal["energy", "trained", "covariance", "change", "custom"], Word] = (
        "energy"
    )
    threshold: Annotated[Power, Field(gt=0, le=1e30)] | None = None
    antennas: Count = Field(1, ge=1, le=32)
    function: Text | None = None
    training_slots: Count = Field(20_000, ge=200, le=1_000_000)

    @property
    def has_score(self) -> bool:
        """Whether he decides on a statistic other than the energy."""
        return self.detector not in ("energy", "trained")

    def check(self, scenario: "Scenario") -> None:
        if (self.detector == "custom") != (self.function is not None):
            raise InputError("willie.detector = custom and willie.function go together")
        if self.detector == "covariance" and self.antennas < 2:
            raise InputError("willie.detector = covariance needs willie.antennas of 2 or more")
        if self.antennas > 1 and self.detector not in ("covariance", "custom"):
            raise InputError(
                f"willie.antennas = {self.antennas} needs willie.detector = covariance or custom"
            )
        if self.detector == "covariance" and scenario.run.samples < self.antennas:
            raise InputError(
                f"a covariance over {self.antennas} antennas needs at least as many samples, "
                f"not run.samples = {scenario.run.samples}"
            )
        if self.antennas * scenario.run.samples > MAX_ANTENNA_SAMPLES:
            raise InputError(
                f"willie.antennas × run.samples is above the limit, {MAX_ANTENNA_SAMPLES}"
            )
        if self.threshold is not None and self.detector != "energy":
            raise InputError(
                f"willie.threshold is for the energy detector; {self.detector} trains its own"
            )


Margin = Annotated[Power, Field(ge=0.1, le=100)]


def _margin(value: Any) -> Any:
    return None if isinstance(value, str) and value.strip().lower() == "auto" else value


class PilotsTable(Table):
    enabled: Flag = False
    length: Annotated[Count, Field(ge=2, le=1 << 16)] | None = None
    broadcast_length: Count = Field(64, ge=1, le=1 << 16)
    power: Level = 10.0
    margin: Annotated[Margin | None, BeforeValidator(_margin)] = None

    def uplink_length(self, users: int) -> int:
        """Samples in the keyed answers; by default the first power of two that has room."""
        return self.length or 1 << users.bit_length()

    def check(self, scenario: "Scenario") -> None:
        if not self.enabled:
            return
        users = scenario.link.users
        if self.uplink_length(users) <= users:
            raise InputError(
                f"pilots.length = {self.length} is too short: {users} users and Alice need "
                f"{users + 1} orthogonal pilots"
            )
        if users * self.broadcast_length > MAX_PILOT_SAMPLES:
            raise InputError(
                f"link.users × pilots.broadcast_length = {users * self.broadcast_length} is above "
                f"the limit, {MAX_PILOT_SAMPLES}"
            )
        if scenario.cover.scheme != "weakest":
            raise InputError(f"pilots need cover.scheme = weakest, not {scenario.cover.scheme}")
