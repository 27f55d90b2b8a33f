"""`covertlab sweep`."""

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from covertlab.cli.conclusion import check_status, print_conclusion
from covertlab.cli.options import Check, Json, Scheduler, Workers, takes_scenario
from covertlab.cli.output import complain, note, print_json, print_table, stdout_to_stderr
from covertlab.cli.progress import counting
from covertlab.errors import InputError
from covertlab.text import printable

if TYPE_CHECKING:
    from covertlab.studies.results import SweepSummary
    from covertlab.studies.sweeping import Sweeper

_Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=A,B,C",
        help="A key and its values; may be repeated. A range is START:STOP:STEP, or "
        "START:STOP:xFACTOR.",
    ),
]
_Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="A new folder, or this sweep's to resume.  [default: one under runs/]"
    ),
]


@takes_scenario
def command(
    source: str | None,
    overrides: dict[str, Any],
    vary: _Vary = None,
    out: _Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    check: Check = False,
    as_json: Json = False,
) -> int:
    """Run a grid of experiments, into one table and plots."""
    from covertlab.studies.axes import read_axes
    from covertlab.studies.sweeping import Sweeper

    for text in vary or ():
        if "=" not in text:
            raise InputError(f"--vary {text} needs values, as in --vary epsilon=0.02,0.05,0.1")
    axes = read_axes((text.partition("=")[0], text.partition("=")[2]) for text in vary or ())
    with stdout_to_stderr():
        sweeper = Sweeper(source, overrides, axes, out, workers, scheduler)
        if sweeper.grid.notice:
            complain(sweeper.grid.notice)
        with counting("points") as count:
            summary = sweeper.run(_announcing(count))
    _print(summary, as_json)
    again = f"repeat the command with --out {shlex.quote(str(sweeper.folder))}"
    if summary["status"] == "interrupted":
        complain(f"interrupted; to resume, {again}")
        return 130
    if failed := [row for row in summary["points"] if row["status"] == "failed"]:
        complain(f"{len(failed)} of the points failed ({failed[0]['reason']}); to retry, {again}")
        return 1
    return check_status(summary) if check else 0


def _announcing(count: Callable[[int, int], None]) -> Callable[["Sweeper"], None]:
    announced = False

    def progress(sweeper: "Sweeper") -> None:
        nonlocal announced
        if not announced:
            kept = f"; {sweeper.resumed:,} points are done already" if sweeper.resumed else ""
            note(f"Recording to {sweeper.folder}{kept}")
            announced = True
        count(len(sweeper.results), sweeper.size)

    return progress


def _print(summary: "SweepSummary", as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    from covertlab.studies import sweep_report

    print_conclusion(summary["conclusion"])
    print(sweep_report.status_line(summary), end="\n\n")
    print_table(sweep_report.brief_rows(summary))
    print("", *map(printable, sweep_report.remarks(summary)), sep="\n")
    print(f"\nTable:  {printable(summary['table'])}")
    if summary["plots"]:
        print(f"Plot:   {printable(summary['plots'][0])}")
    print(f"Report: {printable(summary['report'])}")
