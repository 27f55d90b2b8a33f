"""`covertlab control`."""

import time
from contextlib import closing, suppress
from typing import Annotated, Any

import typer

from covertlab.cli.conclusion import print_conclusion
from covertlab.cli.options import ClientKeys, ControlEndpoint, Json
from covertlab.cli.output import print_json
from covertlab.errors import CovertlabError, InputError
from covertlab.text import encodable, printable

_ACTIONS = ("status", "pause", "resume", "stop")
_LISTEN_SECONDS = 5


def command(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ENDPOINT] [status|pause|resume|stop]",
            help="ENDPOINT is the run's telemetry.  [default: tcp://127.0.0.1:5556]",
        ),
    ] = None,
    epsilon: Annotated[str | None, typer.Option(metavar="EPS", help="A new epsilon.")] = None,
    alice_power: Annotated[
        str | None, typer.Option(metavar="P", help="Linear, as -3dB, or auto.")
    ] = None,
    cooperators: Annotated[str | None, typer.Option(metavar="K", help="A count, or auto.")] = None,
    threshold: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="Willie's, on his energy or score; or auto.")
    ] = None,
    control: ControlEndpoint = None,
    keys: ClientKeys = None,
    as_json: Json = False,
) -> None:
    """Change, pause, resume or stop a running experiment."""
    from covertlab.telemetry.commands import Remote
    from covertlab.telemetry.endpoints import DEFAULT_TELEMETRY, parse_endpoint

    given = {
        "link.epsilon": epsilon,
        "link.alice_power": alice_power,
        "link.cooperators": cooperators,
        "willie.threshold": threshold,
    }
    changes = {key: encodable(value) for key, value in given.items() if value is not None}
    actions = [word for word in words or [] if word in _ACTIONS] + (["change"] if changes else [])
    try:
        endpoints = [parse_endpoint(word) for word in words or [] if word not in _ACTIONS]
    except InputError as error:
        raise InputError(f"{error}, nor one of {', '.join(_ACTIONS)}") from None
    if len(actions) > 1 or len(endpoints) > 1:
        raise InputError(f"give one endpoint and one action, not {', '.join(endpoints + actions)}")
    heard: dict[str, Any] = {}
    if control and not endpoints:
        remote = Remote(parse_endpoint(control), keys)
    else:
        telemetry = endpoints[0] if endpoints else DEFAULT_TELEMETRY
        heard = _next_run_message(telemetry)
        remote = Remote.announced(heard, telemetry, keys, control)
    reply = remote.send(actions[0] if actions else "status", changes or None)
    if as_json:
        print_json(reply)
        return
    if actions in ([], ["status"]):
        # A run of an earlier release publishes none, and what the network sends may be anything.
        with suppress(KeyError, TypeError):
            print_conclusion(heard["conclusion"])
    print(printable(str(reply.get("message"))))


def _next_run_message(telemetry: str) -> dict[str, Any]:
    from covertlab.telemetry.subscriber import Subscriber

    heard: dict[str, dict[str, Any]] = {}
    deadline = time.monotonic() + _LISTEN_SECONDS
    with closing(Subscriber(telemetry, heard.__setitem__, slots=False)) as subscriber:
        while "run" not in heard:
            if subscriber.newer_version:
                raise CovertlabError(f"the run on {telemetry} is newer; upgrade covertlab")
            if time.monotonic() > deadline:
                raise CovertlabError(
                    f"no run is publishing on {telemetry}; give the endpoint that the run printed"
                )
            subscriber.pump(0.02)
    return heard["run"]
