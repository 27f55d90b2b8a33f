"""Tables for other programs: CSV that a spreadsheet can open safely, and slots as .npz or .mat."""

import csv
import itertools
import math
import numbers
import re
import struct
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from covertlab.errors import InputError
from covertlab.records.files import to_json
from covertlab.records.slots import SlotFile

# Where semicolons or tabs part the cells, a spreadsheet starts a new one after each.
_FORMULA = re.compile(r'(^|[;\t\n])(?=[^\S\t\n]*"*[=+\-@＝＋－＠])')

# In version 5 of the format, MATLAB takes a variable of up to 2³¹ bytes.
MAX_MAT_SLOTS = 268_000_000
_MAT_HEADER = b"MATLAB 5.0 MAT-file, written by covertlab".ljust(124) + b"\x00\x01IM"
_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX = 1, 5, 6, 9, 14
_DOUBLE_CLASS = 6


def write_table(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write CSV to a stream opened with `newline=""`.

    Flags become 0 or 1, None and NaN become empty cells, and numbers keep every digit. Text that
    a spreadsheet would take for a formula gets an apostrophe in front.
    """
    lines = itertools.chain([header], rows)
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, line) for line in lines)


def write_numbers(stream: TextIO, rows: Sequence[Sequence[float | None]]) -> None:
    """More rows of a table, of finite numbers, None and NaN alone."""
    if rows:
        stream.write(
            to_json(rows)[2:-2].replace(b"],[", b"\n").replace(b"null", b"").decode() + "\n"
        )


def _cell(value: Any) -> int | float | str:
    if value is None:
        return ""
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, float | numbers.Real):
        return "" if math.isnan(value) else float(value)
    return _FORMULA.sub(r"\1'", re.sub(r"\r\n?", "\n", str(value)).replace("\0", ""))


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
