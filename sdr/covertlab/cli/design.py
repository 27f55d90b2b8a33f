"""`covertlab design`."""

from typing import Any

from covertlab.cli.options import Json, takes_scenario
from covertlab.cli.output import print_json, print_table, stdout_to_stderr
from covertlab.cli.progress import designing
from covertlab.text import printable


@takes_scenario
def command(source: str | None, overrides: dict[str, Any], as_json: Json = False) -> None:
    """Design a covert link, and say what it achieves."""
    from covertlab.analysis.design import design_rows, design_verdict, slot_words
    from covertlab.designing.designs import design_of
    from covertlab.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides)
    with stdout_to_stderr(), designing() as progress:
        design = design_of(scenario, progress, refuses="message.file" in overrides)
    if as_json:
        print_json(design.record())
        return
    aim = f"{design.objective}, in {slot_words(design)}"
    print(f"The {design.model} model's design for {aim}:\n")
    print_table(design_rows(design))
    print("", *map(printable, design_verdict(design)), sep="\n")
