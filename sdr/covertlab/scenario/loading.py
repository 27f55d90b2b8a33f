"""Scenarios from files, from the ready-made ones, from past runs, and from keys given on top."""

import os
import re
import warnings
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from covertlab.errors import InputError
from covertlab.formats import RUN
from covertlab.scenario.gains_table import read_gains
from covertlab.scenario.model import (
    FORMAT_VERSION,
    TABLES,
    KeyValueError,
    Origin,
    Scenario,
    full_key,
)
from covertlab.scenario.model_names import CODE_KEYS, code_file
from covertlab.scenario.moved_files import followed
from covertlab.scenario.quantities import parse_count, parse_word
from covertlab.scenario.toml_reader import Statement, read_statements
from covertlab.text import place, read_text, shown

READY_MADE = Path(__file__).parent.parent / "scenarios"
MAX_BYTES = 1 << 20
_GAINS_FILE = "channel.gains_file"
# Its paths were made absolute for the user. One that the user wrote is taken as it stands.
_FROM_FIRST_LIGHT = "# Written by `covertlab first-light`"

ScenarioSource = Scenario | str | Path | None


class _Given(NamedTuple):
    """A key's value, and the file and line that gave it, if one did."""

    value: Any
    where: str = ""


_Keys = dict[str, _Given]


def load_scenario(
    source: ScenarioSource = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """A checked scenario from a TOML file, a ready-made name, a run or the defaults, changed by
    `overrides`. Its paths are absolute, and a table of gains has been read into it.
    """
    base, keys = source if isinstance(source, Scenario) else Scenario(), {}
    repeats = base.origin.repeats
    on_top = {full_key(key): value for key, value in (overrides or {}).items()}
    if isinstance(source, str | os.PathLike):
        keys = _read(path := _locate(source), on_top)
        repeats = path.absolute() if path.suffix.lower() == ".json" else None
    elif source is not None and not isinstance(source, Scenario):
        raise InputError(f"a scenario is a file or a name, not {shown(source)}")
    elif base.channel.gains_file is not None:
        keys = {_GAINS_FILE: _Given(base.channel.gains_file)}
    top = {key: _Given(_anchored(key, value, Path())) for key, value in on_top.items()}
    table = (keys | top).get(_GAINS_FILE, _Given(None)).value
    origin = Origin(Path(table) if isinstance(table, str) else base.origin.gains_file, repeats)
    keys = _with_gains(keys, top)
    try:
        return base.changed({key: given.value for key, given in keys.items()}, origin)
    except InputError as error:
        mentioned = re.findall(r"\b[a-z]+\.[a-z_]+", str(error))
        for key in [error.key] if isinstance(error, KeyValueError) else mentioned:
            if key in keys and keys[key].where:
                raise KeyValueError(f"{keys[key].where}: {error}", key) from None
        raise


def ready_made() -> dict[str, Path]:
    return {path.stem: path for path in sorted(READY_MADE.glob("*.toml"))}


def _locate(source: str | Path) -> Path:
    """A file comes before a ready-made name, and that before a run folder of the same name."""
    path, names = Path(source), ready_made()
    exists, is_folder = os.path.exists(path), os.path.isdir(path)  # noqa: PTH110, PTH112
    if exists and not is_folder:
        return path
    if isinstance(source, str) or not exists:
        for name, file in names.items():
            if parse_word(name) == parse_word(str(source)):
                return file
    if is_folder and (path / "run.json").is_file():
        return path / "run.json"
    if is_folder:
        raise InputError(f"{source} is a folder with no run.json; name a scenario file or a run")
    raise InputError(
        f"no scenario file is called {shown(source, 200)}, and the ready-made scenarios are "
        f"{', '.join(names)}"
    )


def _read(path: Path, overridden: Container[str]) -> _Keys:
    if path.suffix.lower() == ".json":
        return _read_run(path, overridden)
    keys: _Keys = {}
    lines: dict[str, int] = {}
    if not (text := read_text(path, MAX_BYTES)).strip():
        raise InputError(f"{path} is empty; for the defaults, name no scenario")
    statements = list(_flattened(read_statements(text, str(path))))
    # A newer file's keys would be refused as misspelt, which hides the cause.
    statements.sort(key=lambda statement: parse_word(statement.key) != "version")
    for typed, value, line in statements:
        where = place(path, line)
        try:
            if (key := _known_key(typed, value)) is None:
                continue
        except InputError as error:
            raise KeyValueError(f"{where}: {error}", typed) from None
        if key in lines:
            raise KeyValueError(f"{where}: {key} was already given on line {lines[key]}", key)
        lines[key] = line
        if text.startswith(_FROM_FIRST_LIGHT) and key not in overridden:
            value = followed(key, value, path.parent, None)
        keys[key] = _Given(_anchored(key, value, path.parent), where)
    keys.pop("version", None)
    return keys


def _flattened(statements: Iterator[Statement]) -> Iterator[Statement]:
    for statement in statements:
        key, value, line = statement
        if isinstance(value, dict) and value and "." not in key:
            yield from (Statement(f"{key}.{name}", inner, line) for name, inner in value.items())
        else:
            yield statement


def _known_key(typed: str, value: Any) -> str | None:
    """The full key of a statement, or None for a table's header."""
    if value == {}:
        if parse_word(typed) not in TABLES:
            raise InputError(f"unknown table {shown(typed)}; the tables are {', '.join(TABLES)}")
        return None
    if parse_word(typed) != "version":
        return full_key(typed)
    try:
        version = parse_count(value)
    except ValueError as error:
        raise InputError(f"version = {shown(value)} {error}") from None
    if not 1 <= version <= FORMAT_VERSION:
        cure = "; upgrade covertlab" if version > FORMAT_VERSION else ""
        raise InputError(
            f"the version is {version}, and this covertlab reads {FORMAT_VERSION}{cure}"
        )
    return "version"


def _read_run(path: Path, overridden: Container[str]) -> _Keys:
    run = RUN.read(path)
    try:
        keys = {
            full_key(f"{table}.{key}"): _Given(value, str(path))
            for table, values in run["scenario"].items()
            for key, value in values.items()
        }
        changed_live = len(run["segments"]) > 1
        kept = {each["key"]: each for each in run.get("inputs", ())}
        for key, (value, where) in keys.items():
            if key not in overridden:
                keys[key] = _Given(followed(key, value, path.parent, kept.get(key)), where)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, AttributeError, TypeError):
        raise InputError(f"{path} is damaged: it has no scenario") from None
    if changed_live:
        warnings.warn(f"{path} was changed as it ran; the changes are not repeated", stacklevel=4)
    return keys


def _anchored(key: str, value: Any, folder: Path) -> Any:
    """A path made absolute, so that the scenario means the same from any folder."""
    table, _, name = key.partition(".")
    is_path = table in TABLES and name in TABLES[table].path_keys
    if not is_path or not isinstance(value, str | Path) or str(value) in ("", "-"):
        return value
    if key in CODE_KEYS and code_file(str(value)) is None:
        return value  # It names a module, or a built-in model.
    return str(folder.absolute() / os.path.expanduser(value))  # noqa: PTH111


def _with_gains(below: _Keys, top: _Keys) -> _Keys:
    """Both sets of keys as one, with `channel.gains_file` replaced by what it holds."""
    keys = below | top
    file, where = keys.get(_GAINS_FILE, _Given(None))
    if not isinstance(file, str):
        return keys
    prefix = f"{where}: " if where else ""
    if not os.path.exists(file):  # noqa: PTH110
        raise KeyValueError(f"{prefix}{_GAINS_FILE} = {file} does not exist", _GAINS_FILE)
    beside = top if _GAINS_FILE in top else below
    keys[_GAINS_FILE] = _Given(None)
    for key, gains in read_gains(Path(file)).items():
        if key in beside:
            raise KeyValueError(f"{prefix}both {key} and {file} give these gains; keep one", key)
        if key not in top:
            keys[key] = _Given(gains, file)
        users = keys.setdefault("link.users", _Given(len(gains)))
        # One gain would otherwise be taken for every user's.
        if len(gains) == 1 and str(users.value).strip() != "1":
            raise KeyValueError(f"{file} lists 1 user, but link.users = {users.value}", key)
    return keys
