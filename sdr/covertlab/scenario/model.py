"""A whole scenario, and the way from loose keys and values to a checked one."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr, ValidationError

from covertlab.errors import InputError
from covertlab.scenario.core_tables import LinkTable, RunTable
from covertlab.scenario.fdma_table import FdmaTable
from covertlab.scenario.message_table import MessageTable
from covertlab.scenario.option_tables import ChannelTable, CoverTable, PilotsTable, WillieTable
from covertlab.scenario.quantities import parse_word
from covertlab.scenario.radio_table import RadioTable
from covertlab.scenario.table import Table

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Origin:
    """Where a scenario's values came from. Two scenarios with the same values are still equal."""

    gains_file: Path | None = field(default=None, compare=False)
    repeats: Path | None = field(default=None, compare=False)  # The run.json of an earlier run


class Scenario(Table):
    """An experiment's description. docs/scenarios.md lists every key."""

    link: LinkTable = Field(default_factory=LinkTable)
    run: RunTable = Field(default_factory=RunTable)
    cover: CoverTable = Field(default_factory=CoverTable)
    channel: ChannelTable = Field(default_factory=ChannelTable)
    willie: WillieTable = Field(default_factory=WillieTable)
    pilots: PilotsTable = Field(default_factory=PilotsTable)
    fdma: FdmaTable = Field(default_factory=FdmaTable)
    message: MessageTable = Field(default_factory=MessageTable)
    radio: RadioTable = Field(default_factory=RadioTable)
    _origin: Origin = PrivateAttr(Origin())

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def has_windows(self) -> bool:
        """Whether Willie watches several slots before he decides."""
        return self.link.window > 1 or self.message.is_whole

    @property
    def has_score(self) -> bool:
        """Whether he decides on anything other than one slot's energy."""
        return self.willie.has_score or self.has_windows

    @property
    def need_for_samples(self) -> str | None:
        """The first option, if any, that the statistic engine can't serve."""
        custom = "willie.detector = custom" if self.willie.detector == "custom" else None
        return self.need_for_a_flowgraph or custom

    @property
    def need_for_a_flowgraph(self) -> str | None:
        needs = {
            "fdma": self.fdma.enabled,
            "a message": self.message.enabled,
            "a radio": self.radio.enabled,
            "run.record": self.run.record,
        }
        return next((name for name, needed in needs.items() if needed), None)

    def link_alone(self) -> "Scenario":
        """What a design and its theory depend on, with the defaults for how it is run."""
        tables = ("link", "cover", "channel", "willie", "pilots")
        run = RunTable(samples=self.run.samples)
        return Scenario(**{name: getattr(self, name) for name in tables}, run=run)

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
        for table in TABLES:
            getattr(scenario, table).check(scenario)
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
    """`table.key` for a key as typed. A plain key of [link] or [run] needs no table."""
    typed = ".".join(parse_word(part) for part in key.split("."))
    if typed in KEYS:
        return typed
    name = typed.rpartition(".")[2]
    owners = [full for full in KEYS if full.endswith(f".{name}")]
    if "." not in typed and owners:
        if len(owners) == 1 or owners[0].startswith(("link.", "run.")):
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
