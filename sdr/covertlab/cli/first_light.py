"""`covertlab first-light`."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from covertlab.cli.conclusion import print_conclusion
from covertlab.cli.options import Json, takes_scenario
from covertlab.cli.output import complain, note, print_json, stdout_to_stderr
from covertlab.errors import CovertlabError, InputError
from covertlab.stopping import terminable
from covertlab.text import printable

_FREQUENCY = typer.Option(metavar="HZ", help="Where to transmit, such as 915MHz.")
_ATTENUATOR = typer.Option(
    metavar="DB", help="Confirm that each cable has an attenuator of this size.  [default: ask]"
)
_OUT = typer.Option(metavar="DIR", help="A new folder.  [default: one under first-light/]")


@takes_scenario
def command(
    source: str | None,
    overrides: dict[str, Any],
    frequency: Annotated[str | None, _FREQUENCY] = None,
    attenuator: Annotated[str | None, _ATTENUATOR] = None,
    out: Annotated[Path | None, _OUT] = None,
    as_json: Json = False,
) -> int:
    """Take a newly wired radio to a checked run, and write a scenario for it."""
    from covertlab.engines.availability import choose_engine
    from covertlab.records.files import refuse_occupied
    from covertlab.scenario.loading import load_scenario

    scenario = load_scenario(
        source, overrides | ({"radio.frequency": frequency} if frequency else {})
    )
    if not scenario.radio.enabled:
        raise InputError("name a radio: b210, n210 or x310, or --radio ARGS")
    if scenario.radio.frequency is None:
        raise InputError("give --frequency, such as 915MHz; nothing was sent")
    refuse_occupied(out)
    with terminable(), stdout_to_stderr():
        choose_engine(scenario)  # Without GNU Radio, this refuses a radio and gives the cure.
        from covertlab.radio_lab.first_light import FirstLight

        fitted = None if attenuator is None else _checked(attenuator)
        light = FirstLight(scenario, out, lambda: fitted or _checked(_ask()), note)
        try:
            light.run()
        except Exception as error:
            if light.found["step"] != "confirmation":
                note(f"For a bug report, attach {light.write_bug_report(error)}")
            if isinstance(error, CovertlabError):
                raise
            complain(f"first light failed: {error!r}")
            return 1
    if as_json:
        print_json(light.found)
        return 0
    if light.conclusion is not None:
        print_conclusion(light.conclusion)
    for caveat in light.found["untested"]:
        print(caveat)
    written = shlex.quote(str(light.folder / "scenario.toml"))
    print("The radio passed its calibration, and Willie found Alice when she had no cover.")
    print(printable(f"For the whole experiment: covertlab run {written}"))
    return 0


def _ask() -> str:
    if not sys.stdin.isatty():
        raise InputError(
            "fit an attenuator between the transmitter and the receiver, and confirm its size with "
            "--attenuator DB; nothing was sent"
        )
    note("Each cable from a transmitter to a receiver must have an attenuator.")
    note("Type its size in dB to start transmitting, or press Ctrl-C:")
    return sys.stdin.readline().strip()


def _checked(text: str) -> float:
    from covertlab.radio_lab.first_light import LEAST_ATTENUATOR_DB
    from covertlab.scenario.quantities import parse_decibels

    with suppress(ValueError):
        if LEAST_ATTENUATOR_DB <= (size := parse_decibels(text)) <= 200:
            return size
    raise InputError(
        f"the attenuator must be from {LEAST_ATTENUATOR_DB} to 200 dB, not {text!r:.40}; nothing "
        "was sent"
    )
