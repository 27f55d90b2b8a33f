"""The Python interface: one call to design, to run, to open a run, or to make a data set."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from covertlab.analysis import wording
from covertlab.analysis.design import Design
from covertlab.analysis.results import Summary
from covertlab.analysis.segment_table import result_rows, segment_lines
from covertlab.analysis.summary import assess_folder, summarise_folder
from covertlab.arrays import Array
from covertlab.designing.designs import design_of
from covertlab.errors import InputError
from covertlab.models.user_code import register
from covertlab.models.wardens.base import Warden
from covertlab.models.wardens.learned import is_classifier
from covertlab.records.folder import RunFolder
from covertlab.scenario.loading import ScenarioSource, load_scenario
from covertlab.scenario.model import full_key
from covertlab.scenario.model_names import CODE_KEYS
from covertlab.stopping import terminable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Run:
    """A run's results. `summary` is what `covertlab report --json` prints, and `slots` is a
    structured array with a row for each slot: `run.slots["energy"]`.
    """

    folder: Path
    summary: Summary
    slots: Array

    def plots(self, segment: int = -1) -> "dict[str, Figure]":
        """The report's figures for one segment, by name: `energy`, `dep`, `roc` and so on."""
        from covertlab.analysis.report.plots import segment_pictures
        from covertlab.analysis.report.style import image_of, styled

        with styled():
            pictures = segment_pictures(assess_folder(RunFolder(self.folder))[segment])
        figures = {name: picture.figure for name, picture in pictures.items()}
        for figure in figures.values():
            # A notebook knows how to show a figure only once pyplot has been used.
            vars(figure)["_repr_png_"] = partial(image_of, figure, 110)
        return figures

    def plot(self, name: str = "dep", segment: int = -1) -> "Figure":
        """One of `plots`. A notebook shows it, and its `savefig` writes it."""
        if name not in (figures := self.plots(segment)):
            raise InputError(f"this run has the plots {', '.join(figures) or 'none'}, not {name!r}")
        return figures[name]

    def _repr_html_(self) -> str:
        summary, last = self.summary, self.summary["segments"][-1]
        above = wording.conclusion_lines(summary["conclusion"])
        above += [wording.status_line(summary)]
        above += [wording.heading_of(last)] * (len(summary["segments"]) > 1)
        above += [wording.design_line(last)]
        below = segment_lines(last, summary)
        return wording.as_html(result_rows(last, summary["samples"]), below, above, True)

    def __repr__(self) -> str:
        return f"<Run in {self.folder}: {self.summary['conclusion']['claim']}>"


def as_value(key: str, value: Any) -> Any:
    """A cover, a law or a warden that is given as an object becomes a reference to it."""
    is_object = not (value is None or isinstance(value, str | Path | int | float | list))
    return register(value) if is_object and full_key(key) in CODE_KEYS else value


def scenario_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments name scenario keys; `table__key` stands for `table.key`."""
    named = {key.replace("__", "."): value for key, value in keys.items()}
    detector = named.get("detector")
    if callable(detector) and not (isinstance(detector, type | Warden) or is_classifier(detector)):
        named |= {"detector": "custom", "function": detector}
    return {key: as_value(key, value) for key, value in named.items()}


def design(scenario: ScenarioSource = None, /, **keys: Any) -> Design:
    """The best design for a scenario file, a ready-made name or the defaults, changed by `keys`."""
    with terminable():
        return design_of(load_scenario(scenario, scenario_keys(keys)))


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
    return open_run(str(measure(loaded, store=True, out=folder, publish=publish)["folder"]))


def open_run(folder: str | Path) -> Run:
    """The results in a run folder, finished or not. The slots are mapped, not read into memory."""
    stored = RunFolder(folder)
    return Run(stored.path, summarise_folder(stored, assess_folder(stored)), stored.slots.mapped())


@overload
def dataset(
    scenario: ScenarioSource = None, /, *, batch: None = None, **keys: Any
) -> tuple[Array, Array]: ...
@overload
def dataset(
    scenario: ScenarioSource = None, /, *, batch: int, **keys: Any
) -> Iterator[tuple[Array, Array]]: ...
def dataset(
    scenario: ScenarioSource = None, /, *, batch: int | None = None, **keys: Any
) -> tuple[Array, Array] | Iterator[tuple[Array, Array]]:
    """Labelled slots as `X, y`: what Willie sees in each, and 1 where Alice sent.

    `features="samples"` gives his raw samples. With `batch`, the result is an iterator over pieces
    of that many rows, so that a set larger than memory can be made.
    """
    from covertlab.control.dataset import labelled_batches, load_for_data

    pieces = labelled_batches(load_for_data(scenario, scenario_keys(keys)), batch)
    return next(pieces) if batch is None else pieces
