"""The record of every slot: a .npy file of one structured array that grows as the run goes."""

import ctypes
import io
import mmap
import os
import sys
import weakref
from collections.abc import Iterator
from ctypes import c_int, c_long, c_size_t, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.records.files import write_all

SLOT = np.dtype(
    [
        ("slot", "<i8"),
        ("alice_on", "u1"),
        ("cooperators", "<i4"),
        ("tau", "<f8"),
        ("energy", "<f8"),
        ("decision", "u1"),
        ("sinr", "<f8"),
        ("connected", "u1"),
        ("rate", "<f8"),
        ("segment", "<u2"),
        ("valid", "u1"),
    ]
)
# A record must have these. Any other column of `SLOT` that it lacks is read as its default here.
_ESSENTIAL = ("slot", "alice_on", "energy", "decision")
_DEFAULTS = {"tau": np.nan, "sinr": np.nan, "rate": np.nan, "valid": 1}

# The endings of Willie's columns: for a slot as it was sent, and in a paired run without Alice.
VERSIONS = ("", "_silent")

CHUNK_SLOTS = 1 << 16
# A smaller record is read, since a process has only some 65,000 mappings.
_LEAST_MAPPED_BYTES = 1 << 17


@cache
def slot_dtype(scored: bool, paired: bool, windows: bool = False) -> np.dtype[np.void]:
    """A warden other than the energy detector adds his score. A pair adds its silent version.

    Windows add whether Alice is active in the slot's window, and whether the slot ends a window
    that counts.
    """
    added = [("score", "<f8")] * scored
    if windows:
        added += [("window_on", "u1"), ("window_end", "u1")]
    if paired:
        added += [("energy_silent", "<f8"), ("decision_silent", "u1")]
        added += [("score_silent", "<f8")] * scored
    return np.dtype([*SLOT.descr, *added])


class SlotWriter:
    """Appends rows, then counts them in the header, so the file is whole at every instant."""

    def __init__(self, path: Path, dtype: np.dtype[np.void]) -> None:
        self._dtype = dtype
        self._count = 0
        self._file = path.open("xb", buffering=0)
        self._write(self._header(), 0)
        self._start = len(self._header())

    def append(self, rows: Array) -> None:
        self._write(rows.view(np.uint8).data, self._start + self._count * self._dtype.itemsize)
        self._count += rows.size
        self._write(self._header(), 0)

    def close(self) -> None:
        with self._file:
            os.fsync(self._file.fileno())

    def _header(self) -> bytes:
        # NumPy pads the header so that its length stays the same as the count grows.
        header = io.BytesIO()
        fields = {"descr": self._dtype.descr, "fortran_order": False, "shape": (self._count,)}
        np.lib.format.write_array_header_1_0(header, fields)  # type: ignore[no-untyped-call]
        return header.getvalue()

    def _write(self, data: bytes | memoryview, offset: int) -> None:
        self._file.seek(offset)
        write_all(self._file, data)


class SlotFile:
    """Reads the record in pieces. `count` is the rows that are there; `claimed`, the header's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                np.lib.format.read_magic(file)  # type: ignore[no-untyped-call]
                header = np.lib.format.read_array_header_1_0(file)  # type: ignore[no-untyped-call]
                self._start = file.tell()
            (self.claimed,), _, self._stored = header
        except OSError as error:
            raise InputError(f"can't read {path}: {error.strerror}") from None
        except (ValueError, SyntaxError):
            raise InputError(f"{path} is damaged: its header is not a slot record's") from None
        names = self._stored.names or ()
        numeric = all(self._stored[name].kind in "biuf" for name in names)
        if not (numeric and set(_ESSENTIAL) <= set(names)):
            raise InputError(f"{path} does not have the columns of a slot record")
        self._lacking = [column for column in SLOT.descr if column[0] not in names]
        self.dtype = self._stored
        if self._lacking:
            self.dtype = np.dtype([*((name, self._stored[name]) for name in names), *self._lacking])
        present = (path.stat().st_size - self._start) // self._stored.itemsize
        self.count: int = min(self.claimed, present)

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        stop = self.count if stop is None else min(stop, self.count)
        offset = self._start + start * self._stored.itemsize
        stored = np.fromfile(self.path, self._stored, max(0, stop - start), offset=offset)
        if not self._lacking:
            return stored
        rows = np.empty(stored.size, self.dtype)
        for name in self.dtype.names:
            rows[name] = stored[name] if name in self._stored.names else _DEFAULTS.get(name, 0)
        return rows

    def mapped(self) -> Array:
        """Every row, paged in as it is used. Writing to it leaves the file alone."""
        size = self._start + self.count * self._stored.itemsize
        if size < _LEAST_MAPPED_BYTES or self._lacking:
            return self.read()
        return np.frombuffer(map_privately(self.path, size), self.dtype, self.count, self._start)

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        stop = self.count if stop is None else min(stop, self.count)
        for first in range(start, stop, CHUNK_SLOTS):
            yield self.read(first, min(stop, first + CHUNK_SLOTS))


def map_privately(path: Path, size: int) -> Any:
    """A buffer of the file's first bytes. Writing to it leaves the file alone.

    The file is not kept open, since a process may open only so many.
    """
    with path.open("rb") as file:
        if sys.platform == "win32":  # It has millions of handles.
            return mmap.mmap(file.fileno(), size, access=mmap.ACCESS_COPY)
        # Before Python 3.13, `mmap.mmap` always keeps a descriptor of its own.
        libc = ctypes.CDLL(None, use_errno=True)
        libc.mmap.argtypes = (c_void_p, c_size_t, c_int, c_int, c_int, c_long)
        libc.mmap.restype, libc.munmap.argtypes = c_void_p, (c_void_p, c_size_t)
        access = mmap.PROT_READ | mmap.PROT_WRITE
        address = libc.mmap(None, size, access, mmap.MAP_PRIVATE, file.fileno(), 0)
        if address == c_void_p(-1).value:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(path))
    buffer = (ctypes.c_char * size).from_address(address)
    # Not at exit, when other code may still read it.
    weakref.finalize(buffer, libc.munmap, address, size).atexit = False
    return buffer
