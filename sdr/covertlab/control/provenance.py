"""The users' code and tables that a run reads: their copies, and what differs in a repeat."""

import hashlib
import inspect
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from covertlab.errors import InputError
from covertlab.file_digest import file_digest
from covertlab.formats import RUN
from covertlab.models import user_code
from covertlab.models.model_file import file_of, plain_name
from covertlab.models.neighbours import imported_by, is_installed
from covertlab.models.resolve import Models
from covertlab.records.manifest import InputRecord
from covertlab.release import VERSION
from covertlab.scenario.model import Scenario

_GAINS = "channel.gains_file"


@dataclass(frozen=True)
class Input:
    key: str
    source: str
    name: str  # Of its copy
    content: bytes
    beside: str | None = None  # The key of the model among whose files the copy must lie


def inputs_of(scenario: Scenario, models: Models) -> list[Input]:
    """Keys are never among them, and nor is Alice's message."""
    tables = {
        _GAINS: scenario.origin.gains_file,
        "channel.trace_file": scenario.channel.trace_file,
        "radio.calibration": scenario.radio.calibration,
    }
    found = [
        Input(key, str(path), Path(path).name, Path(path).read_bytes())
        for key, path in tables.items()
        if path is not None and Path(path).is_file()
    ]
    for key, thing in models.own.items():
        table, name = key.split(".")
        found += code_of(key, getattr(getattr(scenario, table), name), thing)
    return found


def records_of(inputs: list[Input]) -> list[InputRecord]:
    return [
        InputRecord(
            key=each.key,
            source=each.source,
            sha256=hashlib.sha256(each.content).hexdigest(),
            copy=_copy_path(each),
        )
        for each in inputs
    ]


def keep_copies(inputs: list[Input], folder: Path) -> None:
    for each in inputs:
        (path := folder / _copy_path(each)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(each.content)


def differences(scenario: Scenario, now: list[InputRecord]) -> list[str]:
    """How covertlab's version and the user's files differ from those of the repeated run."""
    if (path := scenario.origin.repeats) is None:
        return []
    earlier, folder, lines = RUN.read(path), path.parent, []
    if (then := earlier.get("versions", {}).get("covertlab")) != VERSION:
        lines.append(f"{folder} was run by covertlab {then}, and this is {VERSION}.")
    if "inputs" not in earlier:
        unknown = [each["source"] for each in now if each["key"] != _GAINS]
        return lines + [
            f"{folder} kept no copy of {name}, which may have changed." for name in unknown
        ]
    current = {each["key"]: each for each in now}
    try:
        for kept in earlier["inputs"]:
            key, copy = kept["key"], folder / kept["copy"]
            if key in current and current[key]["sha256"] != kept["sha256"]:
                lines.append(
                    f"This is another experiment: {current[key]['source']} ({key}) differs from "
                    f"what the earlier run read, which is kept as {copy}."
                )
            elif key == _GAINS and key not in current and _has_changed(kept):
                lines.append(f"{kept['source']} has changed; this run keeps the earlier gains.")
    except (KeyError, TypeError):
        raise InputError(f"{path} is damaged: its inputs don't fit") from None
    return lines


def _has_changed(kept: InputRecord) -> bool:
    source = Path(kept["source"])
    return source.is_file() and hashlib.sha256(source.read_bytes()).hexdigest() != kept["sha256"]


def _copy_path(each: Input) -> str:
    return f"inputs/{re.sub(r'[^A-Za-z0-9_.]+', '-', each.beside or each.key)}/{each.name}"


def code_of(key: str, reference: str, thing: Any) -> Iterator[Input]:
    module = user_code.module_of(reference)
    if module is not None and (file := getattr(module, "__file__", None)) and file.endswith(".py"):
        content = getattr(module, "__source__", None) or Path(file).read_bytes()
        yield Input(key, file, Path(file).name, content)
        names = vars(module)
    else:
        yield Input(key, reference, "object.py", _source_of(thing).encode(errors="replace"))
        names = {}
    imported = own_imports(names, {})
    imported.pop(getattr(module, "__name__", ""), None)
    files = {plain_name(name): file for name, file in imported.items()}
    if model := file_of(module):
        files |= {name: str(path) for name, path in imported_by(model.path).items()}
    for name, file in sorted(files.items()):
        path, place, beside = Path(file), Path(file).name, None
        if model and model.path.parent in path.parents:  # So that the model's copy finds it
            place, beside = path.relative_to(model.path.parent).as_posix(), key
        yield Input(f"{key} imports {name}", file, place, path.read_bytes(), beside)


def digests_of(key: str, reference: str) -> dict[str, str]:
    """The SHA-256 of a model's code, and of the files that it reads as it is loaded."""
    code = code_of(key, reference, user_code.load(key, reference))
    digests = {each.source: hashlib.sha256(each.content).hexdigest() for each in code}
    for path in model.read_at_first if (model := file_of(user_code.module_of(reference))) else ():
        if digest := file_digest(path):
            digests.setdefault(str(path), digest)
    return digests


def own_imports(names: dict[str, Any], found: dict[str, str]) -> dict[str, str]:
    """The files of the user's own modules that these names come from, and so on from those."""
    for value in list(names.values()):
        owner = getattr(value, "__module__", None) if callable(value) else None
        module = value if isinstance(value, ModuleType) else sys.modules.get(str(owner))
        file = getattr(module, "__file__", None) or ""
        if module is None or module.__name__ in found or not file.endswith(".py"):
            continue
        if not is_installed(file) and Path(file).is_file():
            found[module.__name__] = file
            own_imports(vars(module), found)
    return found


def _source_of(thing: Any) -> str:
    """An object that was handed over in Python: its own source, and the values of its options."""
    owner = thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)
    try:
        source = inspect.getsource(owner)
    except (OSError, TypeError):
        source = f"# Python has no source for {owner.__qualname__}.\n"
    simple = (bool, int, float, type(None))
    options = {} if owner is thing else getattr(thing, "__dict__", {})
    listed = (
        f"# {name} = {value!r}\n" for name, value in options.items() if isinstance(value, simple)
    )
    return source + "".join(listed)
