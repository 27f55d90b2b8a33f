"""`covertlab reproduce`."""

from typing import Annotated

import typer

from covertlab.cli.conclusion import check_status
from covertlab.cli.options import PAIRED, Check, Json, Out, Scheduler, Workers
from covertlab.cli.output import print_json, print_table, stdout_to_stderr
from covertlab.cli.progress import counting
from covertlab.stopping import terminable
from covertlab.text import printable


def command(
    out: Out = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer points and slots.")] = False,
    seed: Annotated[
        str, typer.Option("--seed", metavar="SEED", help="The same seed gives the same points.")
    ] = "1",
    engine: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="One engine for every point.  [default: waveform for Fig. 2, else equivalent]",
        ),
    ] = None,
    paired: Annotated[bool, PAIRED] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    check: Check = False,
    as_json: Json = False,
) -> int:
    """Make the paper's figures and numbers, beside exact theory and measurement."""
    from covertlab.studies.paper.numbers import HEADING
    from covertlab.studies.paper.reproduction import agreement_line, reproduce

    with stdout_to_stderr(), terminable(), counting("runs") as count:
        summary = reproduce(
            out,
            quick=quick,
            seed=seed,
            engine=engine,
            workers=workers,
            scheduler=scheduler,
            progress=count,
            paired=paired,
        )
    if as_json:
        print_json(summary)
    else:
        rows = (
            (*(n[key] for key in list(n)[:5]), n["measured"].partition(" (")[0])
            for n in summary["numbers"]
        )
        print_table([HEADING[:6], *rows])
        print("\nProposition 1, by experiment:", *summary["proposition_1"], sep="\n  ")
        print(f"\n{agreement_line(summary)}")
        print(f"\nFigures and data:           {printable(summary['folder'])}")
        print(f"Report, with explanations:  {printable(summary['report'])}")
    return check_status(summary) if check else 0
