"""Telling installed code from a user's own."""

import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path

# What models and their pickles are made with, wherever it has been put.
_LIBRARIES = ("covertlab", "cloudpickle", "numpy", "scipy", "numba", "pydantic", "sklearn")


def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to covertlab."""
    path = Path(file).resolve()
    packaged = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    if packaged or file.startswith("<frozen") or not _known_folders().isdisjoint(path.parents):
        return True
    return any(part.name in _installed_in(part.parent) for part in (path, *path.parents))


@cache
def _known_folders() -> set[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    for spec in filter(None, map(find_spec, _LIBRARIES)):
        folders += spec.submodule_search_locations or ()
    return {Path(folder).resolve() for folder in folders}


@cache
def _installed_in(folder: Path) -> set[str]:
    """The names that `pip install --target` has put there."""
    try:
        records = [record.read_text("utf-8") for record in folder.glob("*.dist-info/RECORD")]
    except (OSError, ValueError):
        return set()
    return {line.split(",")[0].split("/")[0] for text in records for line in text.splitlines()}
