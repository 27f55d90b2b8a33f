"""The options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from covertlab.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Check = Annotated[
    bool, typer.Option("--check", help="Exit with 1 unless the measurement agrees with theory.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new folder.  [default: one under runs/]")
]
Publish = Annotated[
    str,
    typer.Option(
        metavar="ENDPOINT", help="Telemetry; auto is tcp://127.0.0.1:5556 if free; or none."
    ),
]
Workers = Annotated[
    int | None, typer.Option(metavar="COUNT", help="Runs at a time.  [default: one for each core]")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, in place of local cores.")
]
ClientKeys = Annotated[
    Path | None, typer.Option("--keys", metavar="DIR", help="The run's CURVE keys.")
]
ControlEndpoint = Annotated[
    str | None,
    typer.Option(
        "--control",
        metavar="ENDPOINT",
        help="The run's control socket.  [default: the one that it announces]",
    ),
]

# Each flag's scenario key, placeholder and help. Values stay text until the scenario checks them.
_FLAGS = {
    "users": ("link.users", "M", "Ordinary users.  [default: 500]"),
    "epsilon": ("link.epsilon", "EPS", "Covert means DEP ≥ 1 − EPS.  [default: 0.05]"),
    "alice_power": ("link.alice_power", "P", "Linear, or as -3dB.  [default: optimised]"),
    "cooperators": ("link.cooperators", "K", "Users who add interference.  [default: K_min]"),
    "max_power": (
        "link.max_power",
        "P",
        "Each cooperator's power, and Alice's limit.  [default: 1]",
    ),
    "noise_bob": ("link.noise_bob", "P", "Noise power at Bob.  [default: 1]"),
    "noise_willie": ("link.noise_willie", "P", "Noise power at Willie.  [default: 1]"),
    "objective": ("link.objective", "NAME", "throughput (default), energy or decoded."),
    "model": ("link.model", "NAME", "exact, paper or measured.  [default: exact]"),
    "samples": ("run.samples", "N", "Samples in a slot.  [default: 1024]"),
    "slots": ("run.slots", "COUNT", "Slots to run; 0 runs until stopped.  [default: 300000]"),
    "precision": ("run.precision", "HALF", "Run until the DEP's 95% interval is ± this."),
    "seed": ("run.seed", "SEED", "The same seed gives the same records.  [default: random]"),
    "engine": ("run.engine", "NAME", "waveform, equivalent or statistic.  [default: waveform]"),
    "sample_rate": ("run.sample_rate", "HZ", "Pace a simulation, or set a radio's rate."),
    "radio": ("radio.args", "ARGS", "UHD device arguments, or 'virtual'."),
    "message": ("message.file", "FILE", "Send this file from Alice to Bob."),
    "name": ("run.name", "TEXT", "A name for the run."),
    "note": ("run.note", "TEXT", "A note to keep with the run."),
}
_SOURCE = typer.Argument(
    metavar="SCENARIO", help="A TOML file, a ready-made name, or a run folder to repeat."
)
PAIRED = typer.Option("--paired", help="Score each slot both without Alice and with her.")
_SET = typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Any scenario key; may be repeated.")


def parse_settings(settings: list[str] | None, flag: str = "--set") -> dict[str, str]:
    pairs = [setting.partition("=") for setting in settings or []]
    for key, equals, _ in pairs:
        if not equals:
            raise InputError(f"{flag} {key} needs a value, as in {flag} link.epsilon=0.05")
    return {key.strip(): value for key, _, value in pairs}


def takes_scenario(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command the SCENARIO argument and the scenario flags.

    Its parameters `source` and `overrides` receive them, ready for `load_scenario`.
    """

    def parameter(name: str, annotation: Any) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, default=None, annotation=annotation)

    @functools.wraps(command)
    def wrapper(**given: Any) -> Any:
        overrides = parse_settings(given.pop("settings"))
        for name, (key, _, _) in _FLAGS.items():
            if (value := given.pop(name)) is not None:
                overrides[key] = value
        if given.pop("paired"):
            overrides["run.paired"] = "true"
        return command(overrides=overrides, **given)

    parameters = [
        own.replace(kind=own.KEYWORD_ONLY)
        for own in inspect.signature(command).parameters.values()
        if own.name not in ("source", "overrides")
    ]
    parameters.append(parameter("source", Annotated[str | None, _SOURCE]))
    for name, (_, metavar, text) in _FLAGS.items():
        option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        parameters.append(parameter(name, Annotated[str | None, option]))
    parameters.append(parameter("paired", Annotated[bool, PAIRED]).replace(default=False))
    parameters.append(parameter("settings", Annotated[list[str] | None, _SET]))
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


def endpoint_or_none(typed: str) -> str | None:
    return None if typed == "none" else typed
