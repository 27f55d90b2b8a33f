"""The Python interface to sweeps."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covertlab.analysis import wording
from covertlab.api import as_value, scenario_keys
from covertlab.arrays import Records
from covertlab.errors import CovertlabError, InputError
from covertlab.scenario.loading import ScenarioSource
from covertlab.stopping import terminable
from covertlab.studies.axes import read_axes
from covertlab.studies.results import FAILED, SweepSummary
from covertlab.studies.sweep_report import brief_rows, remarks, status_line
from covertlab.studies.sweeping import Sweeper
from covertlab.studies.table import as_array


@dataclass(frozen=True)
class Sweep:
    """A sweep's results. `summary` is what `covertlab sweep --json` prints, and `table` is a
    structured array with a row for each point: `sweep.table["dep"]`.

    `table.reshape(shape)` has an axis for each varied key, in their order.
    """

    folder: Path
    summary: SweepSummary
    table: Records
    shape: tuple[int, ...]

    def _repr_html_(self) -> str:
        summary = self.summary
        above = [*wording.conclusion_lines(summary["conclusion"]), status_line(summary)]
        return wording.as_html(brief_rows(summary), remarks(summary), above, True)

    def __repr__(self) -> str:
        return f"<Sweep in {self.folder}: {self.summary['conclusion']['claim']}>"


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
    resumed. `keys` change the scenario as in `run`; where a model is a Python object, `out` must be
    new, and the points run in this process unless `workers` or `scheduler` says otherwise.
    """
    if not isinstance(vary, Mapping):
        raise InputError("vary maps keys to their values, as in vary={'epsilon': [0.02, 0.05]}")
    folder = None if out is None else Path(out)
    axes = read_axes(_varied(key.replace("__", "."), values) for key, values in vary.items())
    sweeper = Sweeper(scenario, scenario_keys(keys), axes, folder, workers, scheduler)
    if sweeper.grid.notice:
        warnings.warn(sweeper.grid.notice, stacklevel=2)
    with terminable():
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


def _varied(key: str, values: Any) -> tuple[str, Any]:
    listed = isinstance(values, list | tuple)
    return key, [as_value(key, value) for value in values] if listed else values
