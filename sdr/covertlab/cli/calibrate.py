"""`covertlab calibrate`."""

import time
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from covertlab.cli.options import Json, takes_scenario
from covertlab.cli.output import print_json, print_table, stdout_to_stderr
from covertlab.errors import InputError
from covertlab.text import printable

Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A new file.  [default: one under calibrations/]"),
]


@takes_scenario
def command(
    source: str | None, overrides: dict[str, Any], out: Out = None, as_json: Json = False
) -> None:
    """Measure a radio in loopback: noise floor, loop gain, delay, DC and distortion."""
    from covertlab.analysis.report.radio import calibration_rows, settings_rows
    from covertlab.control.controller import Controller
    from covertlab.engines.availability import choose_engine
    from covertlab.scenario.loading import load_scenario
    from covertlab.scenario.model import resolved

    scenario = load_scenario(source, overrides)
    out = out or Path("calibrations", time.strftime("%Y%m%d-%H%M%S.json"))
    if out.exists():
        raise InputError(f"{out} already exists; choose another --out")
    with stdout_to_stderr():
        engine, _ = choose_engine(scenario)  # Without GNU Radio, this refuses a radio.
        from covertlab.radio.burst_format import Layout
        from covertlab.radio.error_budget import Levels
        from covertlab.radio.loopback import open_loopback, sound_loopback

        levels = Levels.of(Controller(resolved(scenario, engine)))
        layout = Layout(scenario.run.samples, scenario.radio.separate)
        with closing(open_loopback(scenario)) as radio:
            calibration, paths = sound_loopback(radio, layout, levels)
    spare = paths.spare_range_db
    out.parent.mkdir(parents=True, exist_ok=True)
    calibration.write(out)
    figures = calibration.figures()
    if as_json:
        found = {"settings": radio.settings, **figures, "spare_range_db": spare}
        print_json(found | {"file": str(out.resolve())})
        return
    spare_row = ("Range to spare", f"{spare:.1f} dB for this scenario")
    print_table([*settings_rows(radio.settings), *calibration_rows(figures), spare_row])
    print(printable(f"Use it with: --set radio.calibration={out}"))
