"""Writing files and folders so that nothing is overwritten, and nothing is left half written."""

import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import orjson

from covertlab.error_log import folders_written
from covertlab.errors import CovertlabError, InputError
from covertlab.text import shown

LOCK_NAME = ".lock"
_REPLACE_ATTEMPTS = 40
# What systems leave in a folder and hide, beside the names that begin with a dot.
_HIDDEN = {"thumbs.db", "ehthumbs.db", "desktop.ini", "icon\r", "__macosx", "@eadir"}
_HIDDEN |= {"$recycle.bin", "system volume information", "lost+found"}


def new_folder(out: Path | None, parent: str = "runs") -> Path:
    """Make `out`, or a fresh folder under `parent`. One with a visible file is refused."""
    try:
        if out is not None:
            refuse_occupied(out)
            out.mkdir(parents=True, exist_ok=True)
            folders_written.append(out.absolute())
            return out
        Path(parent).mkdir(exist_ok=True)
        stamp = time.strftime("%Y%m%d-%H%M%S")
        for attempt in itertools.count(1):
            fresh = Path(parent, stamp if attempt == 1 else f"{stamp}-{attempt}")
            try:
                fresh.mkdir()
            except FileExistsError:
                continue
            break
    except OSError as error:
        raise CovertlabError(f"can't make the folder {out or parent}: {error.strerror}") from None
    folders_written.append(fresh.absolute())
    return fresh


def refuse_occupied(out: Path) -> None:
    refusal = f"{out} already exists and is not an empty folder; choose another --out"
    if out.is_dir():
        if names := [path.name for path in out.iterdir() if _is_in_the_way(path)]:
            raise InputError(f"{refusal} (it holds {shown(min(names), 200)})")
    elif out.exists():
        raise InputError(refusal)


def _is_in_the_way(path: Path) -> bool:
    if path.name.lower() == LOCK_NAME:  # Ours is an empty file, and is removed after use.
        with suppress(FileNotFoundError):
            return path.is_dir() or path.lstat().st_size > 0
    return not (path.name.startswith(".") or path.name.lower() in _HIDDEN)


@contextmanager
def replacing(path: Path, *, sync: bool = True) -> Iterator[IO[bytes]]:
    """Write a file so that a crash or a full disk leaves the old one or the new one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            if sync:
                os.fsync(file.fileno())
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace(partial: Path, path: Path) -> None:
    for _ in range(_REPLACE_ATTEMPTS):
        with suppress(PermissionError):  # Windows refuses while a reader has the file open.
            partial.replace(path)
            return
        time.sleep(0.025)
    partial.replace(path)


def write_atomically(path: Path, data: bytes, *, sync: bool = True) -> None:
    with replacing(path, sync=sync) as file:
        file.write(data)


def to_json(value: Any, *, indent: bool = False) -> bytes:
    """Strict JSON: arrays become lists, and NaN becomes null."""
    option = orjson.OPT_SERIALIZE_NUMPY | (orjson.OPT_INDENT_2 if indent else 0)
    return orjson.dumps(value, option=option)


def write_all(file: Any, data: Any) -> None:
    """An unbuffered file may take only a part at a time."""
    view = memoryview(data).cast("B")
    while view.nbytes:
        view = view[file.write(view) :]
