"""`covertlab grc`."""

from pathlib import Path
from typing import Annotated

import typer

from covertlab.cli.options import Json
from covertlab.cli.output import print_json
from covertlab.errors import CovertlabError
from covertlab.text import printable

Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A folder on GRC_BLOCKS_PATH.  [default: Companion's own]"),
]


def command(
    out: Out = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the blocks away again.")] = False,
    as_json: Json = False,
) -> None:
    """Make the blocks known to GNU Radio Companion."""
    from covertlab.blocks import descriptions
    from covertlab.engines.availability import gnuradio_problem

    if out is None and (problem := gnuradio_problem()):
        raise CovertlabError(f"Companion needs GNU Radio, but {problem}")
    folder = ((out or descriptions.users_folder()) / descriptions.FOLDER_NAME).absolute()
    blocks = (descriptions.remove if remove else descriptions.install)(folder)
    if as_json:
        print_json({"folder": str(folder), "removed" if remove else "installed": blocks})
    elif remove:
        print(printable(f"Removed {len(blocks)} blocks from {folder}"))
    else:
        print(printable(f"Installed {len(blocks)} blocks in {folder}"))
        if out is not None:
            print(printable(f"Companion finds them when GRC_BLOCKS_PATH names {folder.parent}"))
        print("Start Companion, or press its Reload Blocks button, and look under covertlab.")
