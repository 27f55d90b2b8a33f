"""`covertlab export`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from covertlab.cli.options import Json
from covertlab.cli.output import complain, note, print_json
from covertlab.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A new .csv, .npz or .mat file.  [default: CSV, printed]"
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run's slots as CSV, .npz or .mat."""
    from covertlab.records.export import export_slots, write_csv
    from covertlab.records.folder import RunFolder

    if as_json and out is None:
        raise InputError("export --json describes the file that it wrote, so it needs --out")
    run = RunFolder(folder)
    if run.status != "complete":
        complain(f"this run is incomplete ({run.status}); it has {run.slots.count:,} slots")
    if out is None:
        try:
            write_csv(run.slots, sys.stdout)
            sys.stdout.flush()
        except BrokenPipeError:  # `export | head` is no failure, and has nothing to flush at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return
    export_slots(run.slots, out)
    if as_json:
        print_json({"status": run.status, "slots": run.slots.count, "out": str(out.resolve())})
    else:
        note(f"Wrote {run.slots.count:,} slots to {out}")
