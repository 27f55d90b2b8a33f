"""Sweep folders: `sweep.json` says what is swept, and `points/` holds each finished point."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os.path import relpath
from pathlib import Path, PureWindowsPath
from typing import Any

from covertlab.errors import InputError
from covertlab.formats import SWEEP
from covertlab.records.files import FolderLock, new_folder, to_json, write_atomically
from covertlab.studies.results import Result
from covertlab.studies.table import as_array, row_of
from covertlab.text import parse_json, read_text


def stored_description(folder: Path | None) -> dict[str, Any] | None:
    """What the folder's sweep is, or None if it holds no sweep."""
    if folder is None or not (path := folder / "sweep.json").is_file():
        return None
    return SWEEP.read(path, vary=dict, scenario=dict, files=dict, seed=int | None)


@contextmanager
def sweep_folder(out: Path | None, description: Mapping[str, Any]) -> Iterator[Path]:
    """A new folder, or `out` if it holds this same sweep. No other sweep can have it meanwhile."""
    folder = out if out is not None and stored_description(out) else new_folder(out)
    try:
        lock = FolderLock(folder)
    except BlockingIOError:
        raise InputError(f"another sweep is running in {folder}") from None
    try:
        if (stored := stored_description(folder)) is None:
            stamped = SWEEP.stamped(description)
            write_atomically(folder / "sweep.json", to_json(stamped, indent=True))
        elif difference := _difference(_as_moved(stored, description), description):
            raise InputError(f"{folder} holds another sweep ({difference}); choose another --out")
        (folder / "points").mkdir(exist_ok=True)
        yield folder
    finally:
        lock.release()


def save_point(folder: Path, number: int, result: Result) -> None:
    write_atomically(_point_path(folder, number), to_json(result, indent=True))


def saved_point(folder: Path, number: int) -> Result | None:
    if not (path := _point_path(folder, number)).is_file():
        return None
    try:
        result: Result = parse_json(read_text(path, SWEEP.max_bytes), path)
        as_array([row_of(result)], {})
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path} is damaged; delete it, and that point is run again") from None
    return result


def _point_path(folder: Path, number: int) -> Path:
    return folder / "points" / f"{number:04}.json"


def _as_moved(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """The stored description with its files at their new places, where their digests must fit."""
    moved, places = dict(stored), dict[str, str]()
    for part in ("files", "code"):
        # Both list their files in the order in which the points name them.
        arrived = [new for new in asked.get(part, {}) if new not in stored.get(part, {})]
        for old in stored.get(part, {}):
            namesakes = [new for new in arrived if _name(new) == _name(old)]
            if namesakes and old not in asked[part]:
                places[old] = namesakes[0]
                arrived.remove(namesakes[0])
        moved[part] = {places.get(old, old): value for old, value in stored.get(part, {}).items()}
    moved["scenario"] = dict(stored["scenario"])
    for key, old in stored["scenario"].items():
        new = asked["scenario"].get(key)
        if not (isinstance(old, str) and isinstance(new, str)):
            continue
        for then, now in places.items():
            # A key has no digest, so it must lie as it did beside a file that has one.
            is_beside = key.endswith("key_file") and relpath(old, then) == relpath(new, now)
            if is_beside or (old.startswith(then) and new == now + old.removeprefix(then)):
                moved["scenario"][key] = new
    return moved


def _name(path: str) -> str:
    return PureWindowsPath(path).name  # It takes either system's separator.


def _difference(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> str | None:
    if list(stored["vary"]) != list(asked["vary"]):
        return f"it varies {', '.join(stored['vary'])}"
    for part in ("vary", "scenario", "files"):
        for key in stored[part] | asked[part]:
            if (old := stored[part].get(key)) != asked[part].get(key):
                was = "is the default" if old is None else f"= {str(old)[:60]}"
                return f"{key} has changed" if part == "files" else f"there, {key} {was}"
    for source, digest in stored.get("code", {}).items():
        if asked["code"].get(source) != digest:
            return f"{source} has changed"
    return None if stored["seed"] == asked["seed"] else f"its seed is {stored['seed']}"
