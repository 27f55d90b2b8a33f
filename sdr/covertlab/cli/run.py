"""`covertlab run`."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from covertlab.cli.options import Json, takes_scenario
from covertlab.cli.output import complain, note, progress_bar, stdout_to_stderr
from covertlab.cli.results import Check, check_status, print_summary
from covertlab.errors import InputError

if TYPE_CHECKING:
    from covertlab.control.session import Session

Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder.  [default: one under runs/]")
]
Publish = Annotated[
    str,
    typer.Option(
        metavar="ENDPOINT", help="Telemetry; auto is tcp://127.0.0.1:5556 if free; or none."
    ),
]
Control = Annotated[
    str, typer.Option(metavar="ENDPOINT", help="Commands; auto is a free loopback port; or none.")
]
Keys = Annotated[
    Path | None, typer.Option(metavar="DIR", help="CURVE keys, for control beyond loopback.")
]


@takes_scenario
def command(
    source: str | None,
    overrides: dict[str, Any],
    out: Out = None,
    publish: Publish = "auto",
    control: Control = "auto",
    keys: Keys = None,
    monitor: Annotated[bool, typer.Option("--monitor", help="Serve the live page too.")] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The live page's port.")
    ] = None,
    record: Annotated[bool, typer.Option("--record", help="Keep the samples as SigMF.")] = False,
    check: Check = False,
    as_json: Json = False,
) -> int:
    """Run one experiment, and hold the measurement against theory."""
    from covertlab.control.session import Session, resolved
    from covertlab.dsp.jit import kernels_are_cached
    from covertlab.engines.availability import choose_engine
    from covertlab.engines.runner import conduct
    from covertlab.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides | ({"run.record": True} if record else {}))
    if monitor and publish == "none":
        raise InputError("--monitor needs telemetry, so it can't go with --publish none")
    with stdout_to_stderr(), ExitStack() as stack:
        engine, notice = choose_engine(scenario)
        if notice:
            complain(notice)
        session = Session(
            resolved(scenario, engine),
            out=out,
            publish=None if publish == "none" else publish,
            control=None if control == "none" else control,
            keys=keys,
        )
        if not kernels_are_cached():
            note("Compiling the kernels, which happens once")
        if scenario.willie.detector != "energy":
            note(f"Willie first trains on {scenario.willie.training_slots:,} labelled slots")
        if monitor:
            from covertlab.monitor.launch import page_alongside

            page = page_alongside(session.broadcast.endpoint, port, keys)
            try:
                note(f"Monitor: {stack.enter_context(page)}")
            except BaseException:
                session.close()
                raise
        with following(session) as progress:
            summary = conduct(session, progress)
    return conclude(session, summary, check, as_json)


@contextmanager
def following(session: "Session") -> Iterator[Callable[["Session"], None]]:
    """Say where the run is recorded and published, then show its progress."""
    bar, run = progress_bar(), session.scenario.run
    task = bar.add_task(f"{run.engine} engine", start=False, total=run.slots or None, detail="")
    if run.precision and not run.slots:
        bar.update(task, total=(1.96 / run.precision) ** 2)

    def announce() -> None:
        note(f"Recording to {session.folder}")
        if session.broadcast.endpoint:
            note(f"Publishing on {session.broadcast.endpoint}")
        elif session.broadcast.control_endpoint:
            note(f"Taking commands on {session.broadcast.control_endpoint}")
        bar.start_task(task)
        bar.start()

    def update(session: "Session") -> None:
        paused = ", paused" if session.controller.paused else ""
        if session.status == "complete":
            bar.update(task, total=session.slots)
        bar.update(task, completed=session.slots, detail=f"{session.slots:,} slots{paused}")

    session.on_open.append(announce)
    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def conclude(session: "Session", summary: dict[str, Any], check: bool, as_json: bool) -> int:
    """Write the report, print the summary, and give the exit status."""
    from covertlab.analysis.report.run_report import write_report

    report = Path(summary["folder"], "report.html")
    try:
        write_report(report, session.manifest(), summary, session.assessed())
        summary["report"] = str(report)
    except OSError as error:
        complain(f"can't write {report}: {error.strerror}")
        summary["report"] = None
    print_summary(summary, as_json)
    if summary["status"] == "failed":
        complain(f"the run failed: {summary['error']}")
        return 1
    if summary["status"] == "interrupted":
        return 130
    return (check_status(summary) if check else 0) or int(summary["report"] is None)
