"""Finding a user's file again, after it has moved together with a folder that names it."""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from covertlab.file_digest import file_digest
from covertlab.scenario.model import TABLES
from covertlab.scenario.model_names import CODE_KEYS, code_file


def followed(key: str, value: Any, folder: Path, kept: Mapping[str, Any] | None) -> Any:
    """A key's value, with the new place of the file that it names if that is gone.

    `kept` is what a run recorded of the file. With it, only the same content is taken: a
    neighbour, which has its own neighbours still, or else the run's copy.
    """
    table, _, name = key.partition(".")
    if not (isinstance(value, str) and table in TABLES and name in TABLES[table].path_keys):
        return value
    source = code_file(value) if key in CODE_KEYS else value
    if not source or not PureWindowsPath(source).root or os.path.exists(source):  # noqa: PTH110
        return value
    found = _namesakes(source, folder.resolve())
    if kept is not None:
        found = (path for path in found if file_digest(path) == kept["sha256"])
    place = next(found, None)
    if place is not None and kept is None:
        warnings.warn(f"{source} ({key}) is gone; {place} is taken in its place", stacklevel=2)
    if place is None and kept and kept["copy"] and (folder / kept["copy"]).is_file():
        place = folder.absolute() / kept["copy"]
    return value if place is None else str(place) + value.removeprefix(source)


def _namesakes(source: str, folder: Path) -> Iterator[Path]:
    """Files in or above the folder whose paths end as the old one did, the most alike first."""
    parts = PureWindowsPath(source).parts  # It takes either system's separator.
    for first in range(1, len(parts)):
        for above in (folder, *folder.parents):
            if os.path.isfile(path := above.joinpath(*parts[first:])):  # noqa: PTH113
                yield path
