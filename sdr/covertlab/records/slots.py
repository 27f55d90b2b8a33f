"""The record of every slot: a .npy file of one structured array that grows as the run goes."""

import io
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError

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
# A warden other than the energy detector decides on a statistic of his own.
SCORED_SLOT = np.dtype([*SLOT.descr, ("score", "<f8")])

CHUNK_SLOTS = 1 << 16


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
        view = memoryview(data)
        while view.nbytes:
            written = os.pwrite(self._file.fileno(), view, offset)
            view, offset = view[written:], offset + written


class SlotFile:
    """Reads the record in pieces. `count` is the rows that are there; `claimed`, the header's."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                np.lib.format.read_magic(file)  # type: ignore[no-untyped-call]
                header = np.lib.format.read_array_header_1_0(file)  # type: ignore[no-untyped-call]
                self._start = file.tell()
            (self.claimed,), _, self.dtype = header
        except OSError as error:
            raise InputError(f"can't read {path}: {error.strerror}") from None
        except (ValueError, SyntaxError):
            raise InputError(f"{path} is damaged: its header is not a slot record's") from None
        if self.dtype.hasobject or self.dtype.descr[: len(SLOT.descr)] != SLOT.descr:
            raise InputError(f"{path} does not have the columns of a slot record")
        present = (path.stat().st_size - self._start) // self.dtype.itemsize
        self.count: int = min(self.claimed, present)

    def read(self, start: int = 0, stop: int | None = None) -> Array:
        stop = self.count if stop is None else min(stop, self.count)
        offset = self._start + start * self.dtype.itemsize
        return np.fromfile(self.path, self.dtype, max(0, stop - start), offset=offset)

    def mapped(self) -> Array:
        """Every row, paged in as it is used. Writing to it leaves the file alone."""
        if self.count == 0:
            return np.empty(0, self.dtype)
        return np.asarray(np.memmap(self.path, self.dtype, "c", self._start, (self.count,)))

    def chunks(self, start: int = 0, stop: int | None = None) -> Iterator[Array]:
        stop = self.count if stop is None else min(stop, self.count)
        for first in range(start, stop, CHUNK_SLOTS):
            yield self.read(first, min(stop, first + CHUNK_SLOTS))
