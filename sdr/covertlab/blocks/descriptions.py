"""Putting the blocks' YAML descriptions where GNU Radio Companion looks for them."""

import os
import sys
from pathlib import Path

from covertlab.errors import InputError

SHIPPED = Path(__file__).with_name("grc")
# Not a name that Python could import: scripts with hier blocks put its parent on their path.
FOLDER_NAME = "covertlab-blocks"
_MARK = "# Written by `covertlab grc`, which replaces this file. Copy it elsewhere to change it.\n"
_IMPORTS = "  imports: |-\n"


def users_folder() -> Path:
    """The folder in which this GNU Radio's Companion keeps the user's own blocks."""
    if named := os.environ.get("GRC_HIER_PATH"):
        return Path(named).expanduser()
    from gnuradio import gr

    old = Path.home() / ".grc_gnuradio"
    if (persistent := getattr(getattr(gr, "paths", None), "persistent", None)) is None:
        return old
    # Later releases prefer the new folder once it exists, so making it would hide the old one.
    new = Path(persistent())
    return old if old.exists() and not new.exists() else new


def install(folder: Path) -> list[str]:
    """Write the descriptions into `folder`, in place of earlier ones; return the ids."""
    shipped = sorted(SHIPPED.glob("*.block.yml"))
    ours = _installed(folder)
    for source in shipped:
        if (target := folder / source.name).exists() and target not in ours:
            raise InputError(f"{target} was not written by covertlab grc; move it away first")
    folder.mkdir(parents=True, exist_ok=True)
    for path in ours:
        path.unlink()
    for source in shipped:
        text = source.read_text(encoding="utf-8").replace(_IMPORTS, _IMPORTS + _handover())
        (folder / source.name).write_text(_MARK + text, encoding="utf-8")
    return [_block_id(path) for path in shipped]


def remove(folder: Path) -> list[str]:
    """Delete what `install` wrote and nothing else, and return those blocks' ids."""
    ours = _installed(folder)
    for path in ours:
        path.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    return [_block_id(path) for path in ours]


def _installed(folder: Path) -> list[Path]:
    found = sorted(folder.glob("covertlab_*.block.yml"))
    return [path for path in found if path.read_bytes().startswith(_MARK.encode())]


def _block_id(path: Path) -> str:
    return path.name.removesuffix(".block.yml")


def _handover() -> str:
    """An import line with which a generated script restarts itself on this Python.

    Companion runs scripts on the system's Python, which can't see a virtual environment. It sorts
    the blocks' imports, so the blank line puts this first, and it drops the line's repeats.
    """
    # Companion reads the line as a Mako template, in which $ and < would start code.
    python = ascii(sys.executable).replace("$", r"\x24").replace("<", r"\x3c")
    return (
        f"\n    import os, sys; __name__ != '__main__' or sys.executable == {python} or "
        f"os.execv({python}, [{python}, '-u', *sys.argv])  # covertlab's Python\n"
    )
