"""A run's slots as CSV, .npz or .mat."""

import struct
import zipfile
from pathlib import Path
from typing import TextIO

import numpy as np

from covertlab.errors import InputError
from covertlab.records.csv_writer import write_numbers, write_table
from covertlab.records.slots import SlotFile

# In version 5 of the format, MATLAB takes a variable of up to 2³¹ bytes.
MAX_MAT_SLOTS = 268_000_000
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by covertlab".ljust(124) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 5, 6, 9, 14
_DOUBLE_CLASS = 6


def write_csv(slots: SlotFile, stream: TextIO) -> None:
    write_table(stream, slots.dtype.names, [])
    for rows in slots.chunks():
        write_numbers(stream, rows.tolist())


def export_slots(slots: SlotFile, out: Path) -> None:
    """Write a new file in the format that its extension names."""
    writer = {".csv": _csv, ".npz": _npz, ".mat": _mat}.get(out.suffix.lower())
    if writer is None:
        raise InputError(f"can't export to {out}: the name must end in .csv, .npz or .mat")
    if out.exists():
        raise InputError(f"{out} already exists; choose another --out")
    out.parent.mkdir(parents=True, exist_ok=True)
    try:
        writer(slots, out)
    except BaseException:
        out.unlink(missing_ok=True)  # Half a file would pass for a shorter run.
        raise


def _csv(slots: SlotFile, out: Path) -> None:
    with out.open("w", encoding="ascii") as stream:
        write_csv(slots, stream)


def _npz(slots: SlotFile, out: Path) -> None:
    with zipfile.ZipFile(out, "w") as archive:
        for name in slots.dtype.names:
            header = {
                "descr": slots.dtype[name].str,
                "fortran_order": False,
                "shape": (slots.count,),
            }
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array_header_1_0(member, header)  # type: ignore[no-untyped-call]
                for rows in slots.chunks():
                    member.write(rows[name].tobytes())


def _mat(slots: SlotFile, out: Path) -> None:
    """SciPy's writer would need each column whole in memory, and several times over."""
    if slots.count > MAX_MAT_SLOTS:
        raise InputError(f".mat takes {MAX_MAT_SLOTS} slots at most, not {slots.count}; use .npz")
    size = 8 * slots.count
    with out.open("wb") as file:
        file.write(_MAT_HEADER)
        for name in slots.dtype.names:
            head = (
                _mat_element(_UINT32, struct.pack("<II", _DOUBLE_CLASS, 0))
                + _mat_element(_INT32, struct.pack("<ii", slots.count, 1))
                + _mat_element(_INT8, name.encode("latin-1"))
                + struct.pack("<II", _DOUBLE, size)
            )
            file.write(struct.pack("<II", _MATRIX, len(head) + size) + head)
            for rows in slots.chunks():
                # Doubles throughout: MATLAB's integer arithmetic would saturate and round.
                file.write(rows[name].astype("<f8").tobytes())


def _mat_element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
