"""The Python interface to sweeps."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covertlab.arrays import Array
from covertlab.control.wardens import register
from covertlab.errors import CovertlabError, InputError
from covertlab.scenario.loading import ScenarioSource
from covertlab.studies.axes import read_axes
from covertlab.studies.job import FAILED
from covertlab.studies.sweeping import Sweeper
from covertlab.studies.table import as_array


@dataclass(frozen=True)
class Sweep:
    """A sweep's results. `summary` is what `covertlab sweep --json` prints, and `table` is a
    structured array with a row for each point: `sweep.table["dep"]`.

    `table.reshape(shape)` has an axis for each varied key, in their order.
    """

    folder: Path
    summary: dict[str, Any]
    table: Array
    shape: tuple[int, ...]


def sweep(
    scenario: ScenarioSource = None,
    /,
    *,
    vary: Mapping[str, Iterable[Any]],
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> Sweep:
    """Run every combination of the values in `vary`, into `out` or a new folder under runs/.

    Values are lists, arrays, or text as for `--vary`. An `out` that holds this same sweep is
    resumed. `keys` change the scenario as in `run`; with a Python function for `detector`, the
    points run one at a time in this process.
    """
    if not isinstance(vary, Mapping):
        raise InputError("vary maps keys to their values, as in vary={'epsilon': [0.02, 0.05]}")
    if callable(detector := keys.get("detector")):
        if scheduler is not None or (workers or 1) > 1:
            raise InputError("workers can't be handed a function; give function='file.py:name'")
        keys, workers = keys | {"detector": "custom", "function": register(detector)}, 1
    axes = read_axes((key.replace("__", "."), values) for key, values in vary.items())
    overrides = {key.replace("__", "."): value for key, value in keys.items()}
    folder = None if out is None else Path(out)
    sweeper = Sweeper(scenario, overrides, axes, folder, workers, scheduler)
    if sweeper.grid.notice:
        warnings.warn(sweeper.grid.notice, stacklevel=2)
    summary = sweeper.run()
    rows = summary["points"]
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt
    if failed := [row for row in rows if row["status"] == FAILED]:
        raise CovertlabError(
            f"{len(failed)} of the points in {summary['folder']} failed: {failed[0]['reason']}"
        )
    shape = tuple(len(values) for values in axes.values())
    return Sweep(Path(summary["folder"]), summary, as_array(rows, axes), shape)
