"""`covertlab design`."""

from typing import Any

from covertlab.cli.options import Json, takes_scenario
from covertlab.cli.output import print_json, print_table, stdout_to_stderr
from covertlab.cli.progress import designing
from covertlab.text import printable


@takes_scenario
def command(source: str | None, overrides: dict[str, Any], as_json: Json = False) -> None:
    """Design a covert link, and say what it achieves."""
    from covertlab.analysis import wording
    from covertlab.designing.designs import design_of
    from covertlab.scenario.loading import load_scenario

    scenario = load_scenario(source, overrides)
    with stdout_to_stderr(), designing() as progress:
        design = design_of(scenario, progress, refuses="message.file" in overrides).record()
    if as_json:
        print_json(design)
        return
    aim = f"{design['objective']}, in {wording.slot_words(design)}"
    print(f"The {design['model']} model's design for {aim}:\n")
    print_table(wording.design_rows(design))
    print("", *map(printable, wording.design_verdict(design)), sep="\n")
