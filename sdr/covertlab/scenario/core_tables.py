"""The tables that every experiment has: the link, and how to run it."""

from typing import Annotated, Literal

from pydantic import Field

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
from covertlab.scenario.table_base import Table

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
    objective: Annotated[Literal["throughput", "energy", "decoded"], Word] = "throughput"
    constraint: Annotated[Literal["dep", "divergence"], Word] = "dep"
    endless_slot: Flag = True
    model: Annotated[Literal["exact", "paper", "measured"], Word] = "exact"
    window: Count = Field(1, ge=1, le=MAX_WINDOW)
    activity: Annotated[Fraction, Field(ge=1e-7, le=1)] | None = None

    @property
    def sending_chance(self) -> float:
        """The activity. Where it is not given, a whole message is free to choose another."""
        return self.activity or 0.5

    @property
    def is_for_n_samples(self) -> bool:
        """Whether a design by theory is held to slots of run.samples, and not to an endless one."""
        return not self.endless_slot or self.constraint == "divergence"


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
