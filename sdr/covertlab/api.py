"""The Python interface: one call to design, to run, or to open a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covertlab.analysis.design import Design, make_design
from covertlab.analysis.summary import assess_folder, summarise_folder
from covertlab.arrays import Array
from covertlab.records.folder import RunFolder
from covertlab.scenario.loading import ScenarioSource, load_scenario


@dataclass(frozen=True)
class Run:
    """A run's results. `summary` is what `covertlab report --json` prints, and `slots` is a
    structured array with a row for each slot: `run.slots["energy"]`.
    """

    folder: Path
    summary: dict[str, Any]
    slots: Array


def scenario_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments name scenario keys; `table__key` stands for `table.key`.

    `detector` may be a Python function over a batch of slots' samples.
    """
    named = {key.replace("__", "."): value for key, value in keys.items()}
    if not callable(named.get("detector")):
        return named
    from covertlab.control.wardens import register

    function = register(named.pop("detector"))
    return named | {"detector": "custom", "function": function}


def design(scenario: ScenarioSource = None, /, **keys: Any) -> Design:
    """The best design for a scenario file, a ready-made name or the defaults, changed by `keys`."""
    return make_design(load_scenario(scenario, scenario_keys(keys)))


def run(
    scenario: ScenarioSource = None,
    /,
    *,
    out: str | Path | None = None,
    publish: str | None = None,
    **keys: Any,
) -> Run:
    """Run an experiment into `out`, or into a new folder under runs/, and return its results."""
    from covertlab.engines.runner import measure

    folder = None if out is None else Path(out)
    loaded = load_scenario(scenario, scenario_keys(keys))
    return open_run(measure(loaded, store=True, out=folder, publish=publish)["folder"])


def open_run(folder: str | Path) -> Run:
    """The results in a run folder, finished or not. The slots are mapped, not read into memory."""
    stored = RunFolder(folder)
    return Run(stored.path, summarise_folder(stored, assess_folder(stored)), stored.slots.mapped())
