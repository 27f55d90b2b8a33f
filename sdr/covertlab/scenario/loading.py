"""Scenarios from files, from the ready-made ones, and from keys given on top of them."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from covertlab.errors import InputError
from covertlab.scenario.model import Scenario

READY_MADE = Path(__file__).parent.parent / "scenarios"

ScenarioSource = Scenario | str | Path | None


def load_scenario(
    source: ScenarioSource = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A checked scenario from a TOML file, a ready-made name or the defaults, then `overrides`."""
    if source is None or isinstance(source, Scenario):
        return (source or Scenario()).changed(overrides or {})
    path = Path(source) if Path(source).is_file() else READY_MADE / f"{source}.toml"
    if not path.is_file():
        raise InputError(f"no scenario file or ready-made scenario is called {source}")
    tables = tomllib.loads(path.read_text())
    tables.pop("version", None)
    keys = {f"{table}.{key}": value for table in tables for key, value in tables[table].items()}
    return Scenario().changed(keys | dict(overrides or {}))
