"""`covertlab run`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from covertlab.cli.conclusion import conclude
from covertlab.cli.options import Check, Json, Out, Publish, endpoint_or_none, takes_scenario
from covertlab.cli.output import complain, note, stdout_to_stderr
from covertlab.cli.progress import designing, following
from covertlab.errors import InputError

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
    from covertlab.control.session import Session
    from covertlab.dsp.jit import kernels_are_cached
    from covertlab.engines.availability import choose_engine
    from covertlab.engines.runner import conduct, kept_if_stopped
    from covertlab.scenario.loading import load_scenario
    from covertlab.scenario.model import resolved

    scenario = load_scenario(source, overrides | ({"run.record": True} if record else {}))
    if monitor and publish == "none":
        raise InputError("--monitor needs telemetry, so it can't go with --publish none")
    if port is not None and not monitor:
        raise InputError("--port is the live page's, so it needs --monitor")
    with stdout_to_stderr(), ExitStack() as stack:
        engine, notice = choose_engine(scenario)
        if notice:
            complain(notice)
        scenario = resolved(scenario, engine)
        stack.enter_context(kept_if_stopped(scenario, out))
        with designing() as progress_of_design:
            session = Session(
                scenario,
                out=out,
                publish=endpoint_or_none(publish),
                control=endpoint_or_none(control),
                keys=keys,
                designing=progress_of_design,
            )
        if not kernels_are_cached():
            note("Compiling the kernels, which happens once")
        for line in session.differences:
            complain(line)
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
