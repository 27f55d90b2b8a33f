"""`covertlab law`."""

from typing import Annotated, Any

import typer

from covertlab.cli.options import Json, Out, takes_scenario
from covertlab.cli.output import print_json, print_table, stdout_to_stderr
from covertlab.cli.progress import counting
from covertlab.errors import InputError
from covertlab.text import printable

_MOST_SIZES = 40
Sizes = Annotated[str, typer.Option(metavar="BYTES,…", help="The sizes of the messages to send.")]


@takes_scenario
def command(
    source: str | None,
    overrides: dict[str, Any],
    sizes: Sizes = "100,200,500,1000,2000,5000,10000",
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Plot covert bits against the window: theory, and messages that arrived."""
    from covertlab.scenario.loading import load_scenario
    from covertlab.studies.law import show_law

    scenario = load_scenario(source, overrides)
    with stdout_to_stderr(), counting("messages") as progress:
        folder, points = show_law(scenario, _parse(sizes), out, progress)
    if as_json:
        print_json({"folder": str(folder.resolve()), "points": points})
        return
    rows = [
        (
            f"{point['bytes']:,}",
            f"{point['window']:,}",
            f"{point['window_at_capacity'] or 0:,}",
            f"{point['dep']:.4f}",
            "yes" if point["delivered"] else "NO",
        )
        for point in points
    ]
    print_table([("Bytes", "Window", "At capacity", "DEP, by theory", "Arrived"), *rows])
    print(f"\nPlot: {printable(str(folder / 'law.png'))}")


def _parse(sizes: str) -> list[int]:
    from covertlab.message.files import MAX_MESSAGE_BYTES

    words = sizes.replace(",", " ").split()
    found = {int(word) if word.isdecimal() and len(word) < 10 else 0 for word in words}
    if not 2 <= len(found) <= _MOST_SIZES or not 1 <= min(found) <= max(found) <= MAX_MESSAGE_BYTES:
        raise InputError(
            f"--sizes takes 2 to {_MOST_SIZES} whole numbers of bytes, from 1 to "
            f"{MAX_MESSAGE_BYTES}, as in --sizes 100,1000"
        )
    return sorted(found)
