"""A whole scenario, and the way from loose keys and values to a checked one that can be run."""

import difflib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, ValidationError

from covertlab.errors import InputError
from covertlab.scenario.checks import check
from covertlab.scenario.core_tables import RunTable
from covertlab.scenario.quantities import parse_word
from covertlab.scenario.tables import Tables

# The keys that a release let users write without their table. They keep their meanings for ever.
# Another table may get a key of the same name, which must then be written in full.
_RELEASED = {
    "link": (
        "users epsilon alice_power cooperators max_power noise_bob noise_willie rate objective "
        "model window activity"
    ),
    "run": (
        "samples slots precision seed engine sample_rate paired fused threads record name note"
    ),
    "cover": "scheme tau",
    "channel": (
        "law gain_bob gain_willie gains_file alice_gain_bob alice_gain_willie alice_fading "
        "rician_k slot_correlation willie_correlation geometry nakagami_m trace_file trace_unit "
        "trace_slots noise_uncertainty"
    ),
    "willie": "detector knows features threshold antennas function training_slots training_seed",
    "pilots": "length broadcast_length power margin",
    "fdma": "neighbours user_power",
    "message": "file key_file bob_key_file covert ack_delay patience",
    "radio": (
        "args paths frequency tx_gain rx_gain tx_antenna rx_antenna subdevice lo_offset "
        "clock_source time_source calibration calibration_hours"
    ),
}
SHORT_KEYS = {key: f"{table}.{key}" for table, keys in _RELEASED.items() for key in keys.split()}

FORMAT_VERSION = 1
_HOW_IT_IS_RUN = ("run", "fdma", "message", "radio")

DEFAULT_SLOTS = 300_000
# The statistic engine is quick enough to go on for this many windows, or this many slots.
_DEFAULT_WINDOWS, _MOST_DEFAULT_SLOTS = 4000, 4_000_000


@dataclass(frozen=True)
class Origin:
    """Where a scenario's values came from. Two scenarios with the same values are still equal."""

    gains_file: Path | None = field(default=None, compare=False)
    repeats: Path | None = field(default=None, compare=False)  # The run.json of an earlier run


class Scenario(Tables):
    """An experiment's description. docs/scenarios.md lists every key."""

    _origin: Origin = PrivateAttr(Origin())

    @property
    def origin(self) -> Origin:
        return self._origin

    def link_alone(self) -> "Scenario":
        """What a design and its theory depend on, with the defaults for how it is run."""
        kept = {name: table for name, table in self if name not in _HOW_IT_IS_RUN}
        return Scenario(**kept, run=RunTable(samples=self.run.samples))

    def changed(self, changes: Mapping[str, Any], origin: Origin | None = None) -> "Scenario":
        """A checked copy with some keys replaced. Keys are `table.key`, or a plain `key`."""
        tables = self.model_dump()
        for key, value in changes.items():
            table, name = full_key(key).split(".")
            tables[table][name] = value
        try:
            scenario = Scenario.model_validate(tables)
        except ValidationError as error:
            raise _refusal(error) from None
        check(scenario)
        scenario._origin = origin or self._origin
        return scenario


class KeyValueError(InputError):
    """A refusal of one key, which a file's reader can trace to its line."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(message)
        self.key = key


TABLES: dict[str, Any] = {name: each.annotation for name, each in Scenario.model_fields.items()}
KEYS = [f"{table}.{key}" for table, model in TABLES.items() for key in model.model_fields]


def full_key(key: str) -> str:
    """`table.key` for a key as typed. A released short key needs no table, nor does a new one
    that only one table has.
    """
    typed = ".".join(parse_word(part) for part in key.split("."))
    if typed in KEYS:
        return typed
    if typed in SHORT_KEYS:
        return SHORT_KEYS[typed]
    name = typed.rpartition(".")[2]
    owners = [full for full in KEYS if full.endswith(f".{name}")]
    if "." not in typed and owners:
        if len(owners) == 1:
            return owners[0]
        raise KeyValueError(f"the key {key!r} is ambiguous: write {' or '.join(owners)}", key)
    spellings = {full.partition(".")[2]: full for full in reversed(KEYS)} | {k: k for k in KEYS}
    close = [spellings[match] for match in difflib.get_close_matches(typed[:80], spellings, 1)]
    hint = f"; did you mean {(owners or close)[0]}?" if owners or close else ""
    raise KeyValueError(f"unknown key {key[:80]!r}{hint}", key)


def _refusal(error: ValidationError) -> KeyValueError:
    first = error.errors()[0]
    key = ".".join(str(part) for part in first["loc"][:2])
    reason = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if limits := first.get("ctx", {}):
        for bound, words in (
            ("ge", "at least"),
            ("le", "at most"),
            ("gt", "above"),
            ("lt", "below"),
        ):
            if bound in limits:
                reason = f"must be {words} {limits[bound]:.15g}"
    value = " ".join(str(first["input"]).split())
    shown = value if len(value) <= 60 else f"{value[:60]}…"
    return KeyValueError(f"{key} = {shown or repr('')} {reason[0].lower()}{reason[1:]}", key)


def resolved(scenario: Scenario, engine: str) -> Scenario:
    """The scenario with its engine, seed and length settled. Zero slots means no limit."""
    run = scenario.run
    # A radio or a wideband stream takes many times as long over a slot.
    slots = 10_000 if scenario.radio.enabled or scenario.fdma.enabled else DEFAULT_SLOTS
    if (window := scenario.link.window) > 1:
        if (run.engine or engine) == "statistic":
            slots = max(slots, min(_DEFAULT_WINDOWS * window, _MOST_DEFAULT_SLOTS))
        slots += -slots % window
    if run.precision is not None or scenario.message.enabled:
        slots = 0
    return scenario.changed(
        {
            "run.engine": run.engine or engine,
            "run.seed": secrets.randbits(32) if run.seed is None else run.seed,
            "run.slots": slots if run.slots is None else run.slots,
        }
    )
