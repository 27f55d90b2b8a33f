"""`covertlab impairments`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from covertlab.cli.options import Json, takes_scenario
from covertlab.cli.output import complain, note, print_json, stdout_to_stderr
from covertlab.errors import InputError

if TYPE_CHECKING:
    from covertlab.radio_lab.impairments import ImpairedRun

_ONLY = typer.Option(metavar="OPTION", help="One impairment, such as p1db; may be repeated.")
_HEADINGS = ["Impairment", "Option", "Right up to", "Stops at", "Largest shift"]
_SLOTS = 3000


@takes_scenario
def command(
    source: str | None,
    overrides: dict[str, Any],
    only: Annotated[list[str] | None, _ONLY] = None,
    as_json: Json = False,
) -> int:
    """Find how much of each analogue impairment a scenario tolerates, on the virtual radio."""
    from covertlab.engines.availability import choose_engine
    from covertlab.radio.virtual import is_virtual
    from covertlab.radio_lab.impairments import IMPAIRMENTS, MILD, ImpairmentStudy, table_row
    from covertlab.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides)
    run, args = scenario.run, scenario.radio.args or "virtual"
    if not is_virtual(args):
        raise InputError("impairments are options of the virtual radio; add --radio virtual")
    options = [each.option for each in IMPAIRMENTS]
    if unknown := [name for name in only or [] if name not in options]:
        raise InputError(f"--only {unknown[0]} is not one of {', '.join(options)}")
    usual = {"run.slots": run.slots or _SLOTS, "run.seed": 1 if run.seed is None else run.seed}
    scenario = scenario.changed({"radio.args": args, "run.record": False, **usual})
    rows, trials = [], []
    with stdout_to_stderr():
        choose_engine(scenario)  # Without GNU Radio, this refuses a radio and gives the cure.
        study = ImpairmentStudy(scenario)
        if (stop := _told(study.trial("")).stop) is not None:
            raise InputError(f"the scenario does not run even with no impairment: {stop}")
        for impairment in study.impairments():
            if not only or impairment.option in only:
                trials += (ladder := [_told(trial) for trial in study.ladder(impairment)])
                rows.append(table_row(impairment, ladder))
        if not only:
            trials.append(_told(study.trial(MILD)))
    if as_json:
        print_json({"trials": [asdict(trial) | {"fault": trial.fault} for trial in trials]})
    else:
        for row in (_HEADINGS, ["---"] * len(_HEADINGS), *rows):
            print(f"| {' | '.join(row)} |")
    for trial in (faulty := [trial for trial in trials if trial.fault]):
        complain(f"with {trial.options} the run was {trial.fault}")
    return int(bool(faulty))


def _told(trial: "ImpairedRun") -> "ImpairedRun":
    outcome = trial.stop or f"moved by {trial.shift:.1f} standard errors"
    note(f"{trial.options or 'no impairment'}: {outcome}")
    return trial
