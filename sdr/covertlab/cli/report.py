"""`covertlab report`."""

from pathlib import Path
from typing import Annotated

import typer

from covertlab.cli.conclusion import check_status, print_summary
from covertlab.cli.options import Check, Json
from covertlab.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An .html file.  [default: DIR/report.html]")
    ] = None,
    check: Check = False,
    as_json: Json = False,
) -> int:
    """Write a run's HTML report, and print its summary."""
    from covertlab.analysis.report.run_report import write_report
    from covertlab.analysis.summary import assess_folder, summarise_folder
    from covertlab.records.folder import RunFolder

    run = RunFolder(folder)
    path = out or run.path
    path = path / "report.html" if path.is_dir() or not path.suffix else path
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path} must be a folder or end in .html")
    assessed = assess_folder(run)
    summary = summarise_folder(run, assessed)
    summary["report"] = str(path.resolve())
    path.parent.mkdir(parents=True, exist_ok=True)
    write_report(path, run.manifest, summary, assessed)
    print_summary(summary, as_json)
    return check_status(summary) if check else 0
