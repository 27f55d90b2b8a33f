"""Telling whether a process is writing to a folder. The system ends a lock with its process."""

import os
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import portalocker

from covertlab.error_log import folders_written
from covertlab.records.files import LOCK_NAME


class FolderLock:
    """A locked file in the folder, which is there only until `release`."""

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
