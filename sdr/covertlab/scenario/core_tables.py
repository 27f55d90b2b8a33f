"""The tables that every experiment has: the link, and how to run it."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from covertlab.errors import InputError
from covertlab.scenario.quantities import (
    Count,
    Flag,
    Fraction,
    Frequency,
    Number,
    Power,
    Text,
    Word,
)
from covertlab.scenario.table import Table

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario

MAX_USERS = 1_000_000
MAX_SAMPLES = 1 << 20
MIN_EPSILON = 1e-4
MAX_WINDOW = 10**7

# ±60 dB keeps the weakest signal well above the rounding of float32 samples.
Level = Annotated[Power, Field(ge=1e-6, le=1e6)]
Engine = Literal["waveform", "equivalent", "statistic"]


class LinkTable(Table):
    users: Count = Field(500, ge=1, le=MAX_USERS)
    epsilon: Fraction = Field(0.05, gt=0, lt=0.5)
    alice_power: Annotated[Power, Field(ge=1e-10)] | None = None
    cooperators: Annotated[Count, Field(ge=0)] | None = None
    max_power: Level = 1.0
    noise_bob: Level = 1.0
    noise_willie: Level = 1.0
    rate: Annotated[Number, Field(gt=0, le=64)] | None = None
    objective: Annotated[Literal["throughput", "energy"], Word] = "throughput"
    model: Annotated[Literal["exact", "paper", "measured"], Word] = "exact"
    window: Count = Field(1, ge=1, le=MAX_WINDOW)
    activity: Annotated[Fraction, Field(ge=1e-7, le=1)] | None = None

    @property
    def sending_chance(self) -> float:
        """The activity. Where it is not given, a whole message is free to choose another."""
        return self.activity or 0.5

    def check(self, scenario: "Scenario") -> None:
        if self.epsilon < MIN_EPSILON:
            raise InputError(f"link.epsilon = {self.epsilon:g} is below the limit, {MIN_EPSILON}")
        if self.alice_power is not None and self.alice_power > self.max_power:
            raise InputError(
                f"link.alice_power = {self.alice_power:g} is above "
                f"link.max_power = {self.max_power:g}"
            )
        if self.cooperators is not None and self.cooperators > self.users:
            raise InputError(
                f"link.cooperators = {self.cooperators} is above link.users = {self.users}"
            )
        if scenario.has_windows:
            _check_windows(scenario)


class RunTable(Table):
    samples: Count = Field(1024, ge=1, le=MAX_SAMPLES)
    slots: Annotated[Count, Field(ge=0, le=10**12)] | None = None
    precision: Annotated[Fraction, Field(ge=1e-5, le=0.05)] | None = None
    seed: Annotated[Count, Field(ge=0, lt=2**63)] | None = None
    engine: Annotated[Engine, Word] | None = None
    sample_rate: Annotated[Frequency, Field(ge=1, le=1e10)] | None = None
    paired: Flag = False
    fused: Flag = True
    threads: Annotated[Count, Field(ge=1, le=256)] | None = None
    record: Flag = False
    name: Text = Field("", max_length=200)
    note: Text = Field("", max_length=2000)

    def check(self, scenario: "Scenario") -> None:
        if self.engine == "statistic" and (need := scenario.need_for_samples):
            raise InputError(
                f"{need} needs samples, and run.engine = statistic has none; "
                "use waveform or equivalent"
            )
        if self.paired:
            _check_pairing(scenario)


def _check_windows(scenario: "Scenario") -> None:
    model, willie = scenario.link.model, scenario.willie
    obstacles = {
        "run.paired, which scores single slots": scenario.run.paired,
        f"link.model = {model}, which designs for one slot": model != "exact",
        "willie.threshold, which is for one slot's energy": willie.threshold is not None,
    }
    asked = "message.covert = whole" if scenario.message.is_whole else "link.window above 1"
    for obstacle, present in obstacles.items():
        if present:
            raise InputError(f"{asked} can't go with {obstacle}")


def _check_pairing(scenario: "Scenario") -> None:
    obstacles = {
        "a message, which Alice sends in some slots only": scenario.message.enabled,
        "a radio, which can't repeat a slot's noise": scenario.radio.enabled,
        "run.record, since a recording holds one version of each slot": scenario.run.record,
    }
    for obstacle, present in obstacles.items():
        if present:
            raise InputError(f"run.paired can't go with {obstacle}")
