"""A run's slots as CSV, .npz or .mat."""

import zipfile
from pathlib import Path
from typing import TextIO

import numpy as np

from covertlab.errors import InputError
from covertlab.records.csv_writer import write_numbers, write_table
from covertlab.records.slots import SlotFile

# A .mat file is built in memory, and its format ends at 2 GB.
MAX_MAT_SLOTS = 20_000_000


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
    from scipy.io import savemat

    if slots.count > MAX_MAT_SLOTS:
        raise InputError(f".mat takes {MAX_MAT_SLOTS} slots at most, not {slots.count}; use .npz")
    rows = slots.read()
    # Doubles throughout: MATLAB's integer arithmetic would saturate and round.
    columns = {name: rows[name].astype(float) for name in slots.dtype.names}
    savemat(out, columns, appendmat=False, oned_as="column")
