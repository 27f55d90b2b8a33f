"""`covertlab design`."""

from dataclasses import asdict
from typing import Any

from covertlab.cli.options import Json, takes_scenario
from covertlab.cli.output import print_json, print_table


@takes_scenario
def command(source: str | None, overrides: dict[str, Any], as_json: Json = False) -> None:
    """Design a covert link, and say what it achieves."""
    from covertlab.analysis import wording
    from covertlab.analysis.design import make_design
    from covertlab.scenario.loading import load_scenario

    design = asdict(make_design(load_scenario(source, overrides)))
    if as_json:
        print_json(design)
        return
    print(f"The {design['model']} model's design for {design['objective']}, in an endless slot:\n")
    print_table(wording.design_rows(design))
    print("", *wording.design_verdict(design), sep="\n")
