"""`covertlab monitor`."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from covertlab.cli.options import ClientKeys, ControlEndpoint
from covertlab.cli.output import note
from covertlab.errors import InputError

if TYPE_CHECKING:
    from covertlab.monitor.feed import Feed


def command(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[ENDPOINT or DIR]",
            help="A run's telemetry, or a run folder to replay.  [default: tcp://127.0.0.1:5556]",
        ),
    ] = None,
    terminal: Annotated[
        bool, typer.Option("--terminal", help="Show it here, not in a browser.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The page's port.  [default: 5006, or a free one]"),
    ] = None,
    seconds: Annotated[
        float, typer.Option(help="How long a replay takes; 0 goes straight to the end.")
    ] = 10,
    control: ControlEndpoint = None,
    keys: ClientKeys = None,
) -> None:
    """Watch Willie work: follow a running experiment, or replay a run folder."""
    if not 0 <= seconds <= 1e6:
        raise InputError(f"--seconds {seconds:g} must be between 0 and 1000000")
    if terminal and port is not None:
        raise InputError("--terminal serves no page, so it can't go with --port")
    with closing(_open_feed(source, seconds, control, keys)) as feed:
        feed.start()
        if terminal:
            from covertlab.monitor.terminal import show

            show(feed)
            return
        from covertlab.monitor.launch import address_of, listen
        from covertlab.monitor.server import serve

        with listen(port) as listener:
            note(f"Monitor: {address_of(listener)}")
            serve(feed, listener)


def _open_feed(
    source: str | None, seconds: float, control: str | None, keys: Path | None
) -> "Feed":
    from covertlab.monitor.feed import LiveFeed, ReplayFeed
    from covertlab.telemetry.endpoints import DEFAULT_TELEMETRY

    source = source or DEFAULT_TELEMETRY
    if (":" in source or source.isdigit()) and not Path(source).exists():
        return LiveFeed(source, keys, control)
    return ReplayFeed(Path(source), seconds)
