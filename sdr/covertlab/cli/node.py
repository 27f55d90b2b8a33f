"""`covertlab node`."""

import functools
import math
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from covertlab.cli.conclusion import conclude
from covertlab.cli.options import Check, Json, Out, Publish, endpoint_or_none, takes_scenario
from covertlab.cli.output import complain, note, print_json, print_table, stdout_to_stderr
from covertlab.cli.progress import following
from covertlab.errors import InputError
from covertlab.stopping import terminable

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5560"


class Role(str, Enum):
    controller = "controller"
    alice = "alice"
    users = "users"
    bob = "bob"
    willie = "willie"


_ROLE = typer.Argument(metavar="ROLE", help="controller, alice, users, bob or willie.")
_CONTROLLER = typer.Option(
    metavar="ENDPOINT",
    help="Where the controller listens. Without it, willie works alone.  "
    f"[default: {DEFAULT_ENDPOINT}]",
)
_KEYS = typer.Option(metavar="DIR", help="CURVE keys, for a controller beyond loopback.")
_WAIT = typer.Option(min=0, max=86400, metavar="SECONDS", help="How long to wait for the others.")
_FALSE_ALARM = typer.Option(metavar="RATE", help="Willie alone: the wanted false-alarm rate.")
_NOISE = typer.Option(min=0, max=3600, help="Willie alone: how long he measures the noise.")


@takes_scenario
def command(
    role: Annotated[Role, _ROLE],
    source: str | None,
    overrides: dict[str, Any],
    controller: Annotated[str | None, _CONTROLLER] = None,
    keys: Annotated[Path | None, _KEYS] = None,
    wait: Annotated[float, _WAIT] = 300,
    out: Out = None,
    publish: Publish = "auto",
    false_alarm: Annotated[str, _FALSE_ALARM] = "0.01",
    noise_seconds: Annotated[float, _NOISE] = 2,
    check: Check = False,
    as_json: Json = False,
) -> int:
    """Be one of a run's four radios, or their controller; or be Willie alone on a radio."""
    from covertlab.engines.availability import choose_engine
    from covertlab.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides)
    telemetry, endpoint = endpoint_or_none(publish), controller or DEFAULT_ENDPOINT
    alone = role == Role.willie and controller is None
    if role != Role.controller and (check or (out and not alone)):
        raise InputError(
            "--out and --check are for the controller, which keeps the record; Willie alone takes "
            "--out"
        )
    if math.isnan(wait + noise_seconds):
        raise InputError("--wait and --noise-seconds must be numbers")
    if role == Role.controller:
        from covertlab.control.session import Session
        from covertlab.engines.runner import conduct
        from covertlab.nodes.node_engine import NodeEngine
        from covertlab.scenario.needs import Feature, check_needs

        check_needs(scenario, Feature.NODES, Feature.RADIO)
        scenario.changed({"radio.args": "virtual"})  # This refuses a slot that no burst can carry.
        with terminable(), stdout_to_stderr():
            session = Session(scenario, out=out, publish=telemetry)
            build = functools.partial(
                NodeEngine, listen=endpoint, keys=keys, wait_seconds=wait, say=note
            )
            with following(session) as progress:
                summary = conduct(session, progress, build)
        return conclude(session, summary, check, as_json)
    if not scenario.radio.enabled:
        raise InputError("name this node's radio with --radio ARGS, or --radio virtual")
    choose_engine(scenario)  # Without GNU Radio, this refuses a radio and gives the cure.
    if alone:
        return _watch_alone(scenario, false_alarm, noise_seconds, telemetry, out, as_json)
    _refuse_shared_keys(scenario, overrides)
    with terminable(), stdout_to_stderr():
        from covertlab.nodes.node import Node

        outcome = Node(role.value, scenario, endpoint, keys).serve(wait, note)
    if as_json:
        print_json(outcome)
    if outcome["status"] == "failed":
        complain(f"the run failed: {outcome['error']}")
        return 1
    note(f"The run is {outcome['status']}.")
    return 0


def _refuse_shared_keys(scenario: "Scenario", overrides: dict[str, Any]) -> None:
    from covertlab.nodes.node_design import files_of
    from covertlab.scenario.model import full_key

    files = files_of(scenario)
    if "channel.trace_file" in files:
        files.append("channel.law")  # Neither is taken without the other.
    for key in map(full_key, overrides):
        if not key.startswith("radio.") and key not in files:
            raise InputError(
                f"{key} is the controller's to set; a node takes radio keys and your files alone"
            )


def _watch_alone(
    scenario: "Scenario",
    false_alarm: str,
    noise_seconds: float,
    publish: str | None,
    out: Path | None,
    as_json: bool,
) -> int:
    from covertlab.analysis.report.radio import lone_willie_alerts, lone_willie_rows
    from covertlab.records.files import refuse_occupied
    from covertlab.scenario.quantities import parse_fraction

    try:
        if not 0 < (rate := parse_fraction(false_alarm)) < 1:
            raise ValueError("must be between 0 and 1")
    except ValueError as error:
        raise InputError(f"--false-alarm {false_alarm} {error}") from None
    refuse_occupied(out)
    with terminable(), stdout_to_stderr():
        from covertlab.nodes.lone_willie import LoneWillie

        willie = LoneWillie(scenario, rate, noise_seconds, publish, out)
        if willie.telemetry.endpoint:
            note(f"Publishing on {willie.telemetry.endpoint}")
        note("Measuring the noise; keep the band quiet")
        summary = willie.watch(note)
    if as_json:
        print_json(summary)
    else:
        folder = [("Results", summary["folder"])] if summary["folder"] else []
        print_table([*lone_willie_rows(summary), *folder])
    for alert in lone_willie_alerts(summary):
        complain(alert)
    return 130 if summary["status"] == "interrupted" else 0
