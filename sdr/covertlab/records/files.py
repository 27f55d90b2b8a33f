"""Writing files and folders so that nothing is overwritten, and nothing is left half written."""

import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, BinaryIO

import orjson
import portalocker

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
            with suppress(FileExistsError):
                fresh.mkdir()
                break
    except OSError as error:
        raise CovertlabError(f"can't make the folder {out or parent}: {error.strerror}") from None
    folders_written.append(fresh.absolute())
    return fresh


def refuse_occupied(out: Path | None) -> None:
    if out is None:
        return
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


def write_json(path: Path, value: Any, *, sync: bool = True) -> None:
    write_atomically(path, to_json(value, indent=True), sync=sync)


def to_json(value: Any, *, indent: bool = False) -> bytes:
    """Strict JSON: arrays become lists, and NaN becomes null."""
    option = orjson.OPT_SERIALIZE_NUMPY | (orjson.OPT_INDENT_2 if indent else 0)
    return orjson.dumps(value, option=option)


def write_all(file: Any, data: Any) -> None:
    """An unbuffered file may take only a part at a time."""
    view = memoryview(data).cast("B")
    while view.nbytes:
        view = view[file.write(view) :]


class FolderLock:
    """A locked file in the folder, there until `release`. The lock ends with its process."""

    def __init__(self, folder: Path) -> None:
        """Raises BlockingIOError if another has the folder."""
        self._path = folder / LOCK_NAME
        while True:
            self._file = self._path.open("ab")
            if not _try_lock(self._file, portalocker.LockFlags.EXCLUSIVE):
                self._file.close()
                raise BlockingIOError(f"{folder} is in use")
            # The last holder may have removed the file after it was opened here.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(self._file.fileno()), self._path.stat()):
                    break
            self._file.close()
        folders_written.append(folder.absolute())

    def release(self) -> None:
        try:
            with self._file:
                self._path.unlink(missing_ok=True)
        except OSError:  # Windows removes only a file that nobody has open.
            with suppress(OSError):
                self._path.unlink()


def is_being_written(folder: Path) -> bool:
    """It writes nothing, so the folder may be read-only, and many may ask at once."""
    try:
        with (folder / LOCK_NAME).open("rb") as file:
            return not _try_lock(file, portalocker.LockFlags.SHARED)
    except OSError:
        return False


def _try_lock(file: BinaryIO, kind: portalocker.LockFlags) -> bool:
    try:
        portalocker.lock(file, kind | portalocker.LockFlags.NON_BLOCKING)
    except portalocker.AlreadyLocked:
        return False
    except portalocker.LockException:  # Some network file systems have no locks.
        pass
    return True
