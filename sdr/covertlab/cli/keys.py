"""`covertlab keys`."""

from pathlib import Path
from typing import Annotated

import typer

from covertlab.cli.options import Json
from covertlab.cli.output import print_json
from covertlab.text import printable


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new folder.")] = Path("keys"),
    as_json: Json = False,
) -> None:
    """Make the CURVE keys that control beyond loopback needs."""
    from covertlab.telemetry.security import make_keys

    make_keys(out)
    folder = str(out.resolve())
    if as_json:
        files = sorted(path.name for path in out.glob("[!.]*.key*"))
        print_json({"folder": folder, "files": files})
        return
    print(f"Keys are in {printable(folder)}")
    print("Copy the folder to the other machine, privately, and give it as --keys at both ends.")
