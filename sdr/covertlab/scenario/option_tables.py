"""The tables that take an experiment past the paper's assumptions."""

import re
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from covertlab.scenario.core_tables import Level
from covertlab.scenario.model_names import COVERS, LAWS, RIVALS, WARDENS, name_or_reference
from covertlab.scenario.quantities import (
    Count,
    Flag,
    Fraction,
    Number,
    Power,
    Text,
    Word,
    parse_word,
)
from covertlab.scenario.table_base import Table

MAX_LISTED_USERS = 2000
MAX_PILOT_SAMPLES = 1 << 24
MAX_ANTENNA_SAMPLES = 1 << 21
MAX_TRAINING_SLOTS = 1_000_000
# What Willie may be told about each slot.
FACTS = ("tau", "count", "cover_power", "alice_gain")
TraceUnit = Literal["amplitude", "power", "db", "loss", "loss_db", "real_imag"]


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


def _as_columns(value: Any) -> Any:
    if isinstance(value, str):
        value = re.sub(r"^\[(.*)\]$", r"\1", value.strip()).split(",")
    items = [] if value is None else _as_list(list(value) if isinstance(value, range) else value)
    return [item for each in items if (item := str(each).strip().strip("\"'"))]


class CoverTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("scheme",)

    scheme: Annotated[str, BeforeValidator(name_or_reference(COVERS))] = "weakest"
    tau: Annotated[Power, Field(gt=0, le=1e9)] | None = None


class ChannelTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("gains_file", "law", "trace_file")

    law: Annotated[str, BeforeValidator(name_or_reference(LAWS))] = "rayleigh"
    gain_bob: Gains = (1.0,)
    gain_willie: Gains = (1.0,)
    gains_file: Text | None = None
    alice_gain_bob: Level = 1.0
    alice_gain_willie: Level = 1.0
    alice_fading: Flag = False
    rician_k: Power = Field(0.0, ge=0, le=1000)
    slot_correlation: Fraction = Field(0.0, ge=0, le=0.9999)
    willie_correlation: Fraction = Field(0.0, ge=0, le=1)
    geometry: Count = Field(0, ge=0, lt=2**63)
    nakagami_m: Annotated[Number, Field(ge=0.5, le=1000)] | None = None
    trace_file: Text | None = None
    trace_columns: Annotated[tuple[Text, ...], BeforeValidator(_as_columns)] = ()
    trace_unit: Annotated[TraceUnit, Word] | None = None
    trace_slots: Count = Field(32, ge=1, le=4096)
    noise_uncertainty: Power = Field(1.0, ge=1, le=100)

    @property
    def law_name(self) -> str:
        """The law, which `rician_k` alone is enough to choose."""
        return "rician" if self.law == "rayleigh" and self.rician_k else self.law

    @property
    def unequal(self) -> bool:
        """Whether the users' mean gains differ from one another."""
        return len(set(self.gain_bob)) > 1 or len(set(self.gain_willie)) > 1


def _as_facts(value: Any) -> Any:
    if isinstance(value, str):
        value = re.findall(r"[\w-]+", value)
    if not isinstance(value, list | tuple | set | frozenset):
        return value
    words = {parse_word(each) for each in value} - {"nothing", "none"}
    if not words <= set(FACTS):
        raise ValueError(f"must be any of {', '.join(FACTS)}")
    return [fact for fact in FACTS if fact in words]


def _as_panel(value: Any) -> Any:
    if isinstance(value, str):
        value = re.findall(r"[^\s,\[\]\"']+", value)
    if not isinstance(value, list | tuple | set | frozenset):
        return ["auto"] if value is None else value
    words = {parse_word(str(each)) for each in value} or {"none"}
    if words in ({"auto"}, {"all"}, {"none"}):
        return list(words)
    if not words <= set(RIVALS):
        raise ValueError(f"must be auto, all, none, or any of {', '.join(RIVALS)}")
    return [name for name in RIVALS if name in words]


class WillieTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("function", "detector")

    detector: Annotated[str, BeforeValidator(name_or_reference(WARDENS))] = "energy"
    knows: Annotated[tuple[str, ...], BeforeValidator(_as_facts)] = ()
    features: Annotated[Literal["energy", "covariance", "samples"], Word] | None = None
    threshold: Annotated[Power, Field(ge=-1e30, le=1e30)] | None = None
    antennas: Count = Field(1, ge=1, le=32)
    function: Text | None = None
    training_slots: Count = Field(20_000, ge=200, le=MAX_TRAINING_SLOTS)
    training_seed: Annotated[Count, Field(ge=0, lt=2**63)] | None = None
    panel: Annotated[tuple[str, ...], BeforeValidator(_as_panel)] = ("auto",)

    @property
    def detector_name(self) -> str:
        """The detector, which `knows` alone is enough to choose."""
        return "informed" if self.detector == "energy" and self.knows else self.detector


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
