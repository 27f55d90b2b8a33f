"""A figure as data, from which both its drawing and its CSV are made, so that they can't differ."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from covertlab.analysis.report.style import GREY, INK
from covertlab.arrays import Reals
from covertlab.records.manifest import Figure as FigureName
from covertlab.studies.outputs import provenance
from covertlab.studies.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER, APPENDIX, EXACT, FINITE, MEASURED = "paper", "appendix", "exact", "exact_n", "measured"

_LOOKS: dict[str, dict[str, Any]] = {
    EXACT: {"linestyle": "-", "linewidth": 1.1},
    PAPER: {"linestyle": (0, (4, 2.2)), "linewidth": 1.5},
    APPENDIX: {"linestyle": ":", "linewidth": 1.2},
    FINITE: {"linestyle": "", "marker": "_", "markersize": 8, "markeredgewidth": 0.9},
    MEASURED: {"linestyle": "", "markersize": 3.6, "markerfacecolor": "white", "zorder": 3},
}
_SOURCES = {
    PAPER: "paper's closed form",
    APPENDIX: "paper's appendix",
    EXACT: "exact, endless slot",
    FINITE: "tick: exact at the run's $N$",
    MEASURED: "measured, 95% interval",
}
# Series differ in marker as well as in colour, for print in grey.
_MARKERS = "os^"
_COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16
# STIX comes with matplotlib, and matches the Times of most journals.
FONT = "STIXGeneral"


@contextmanager
def for_print(size: tuple[float, float], measured_on: str) -> Iterator["Figure"]:
    """A figure to draw on, in a journal's style."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"font.family": FONT, "mathtext.fontset": "stix", "font.size": 9}):
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(measured_on, fontsize=7.5, color="#555555")
        yield figure


@dataclass(frozen=True)
class Trace:
    """A curve or a set of points. Measured ones have an interval, and each point's run."""

    series: str
    source: str
    x: ArrayLike
    y: ArrayLike
    interval: tuple[ArrayLike, ArrayLike] | None = None
    runs: Sequence[Result] = ()


@dataclass(frozen=True)
class Panel:
    """`quantity` names y in the CSV. `marks` and `levels` are labelled lines at an x and at a y."""

    quantity: str
    y_label: str
    traces: Sequence[Trace]
    marks: dict[str, float] = field(default_factory=dict)
    levels: dict[str, float] = field(default_factory=dict)
    title: str = ""
    from_zero: bool = False


@dataclass(frozen=True)
class Chart:
    """`series` maps each series' name in the CSV to its label and colour."""

    name: str
    title: str
    caption: str
    x_name: str
    x_label: str
    series: dict[str, tuple[str, str]]
    panels: Sequence[Panel]
    one_scale: bool = False

    @property
    def runs(self) -> list[Result]:
        traces = (trace for panel in self.panels for trace in panel.traces)
        return [run for trace in traces for run in trace.runs]

    @property
    def provenance(self) -> str:
        return provenance(self.runs)

    def rows(self) -> list[dict[str, Any]]:
        rows = []
        for panel in self.panels:
            for trace in panel.traces:
                x, y = np.asarray(trace.x, float), np.asarray(trace.y, float)
                low, high = np.asarray(trace.interval or np.full((2, x.size), np.nan), float)
                for at in range(x.size):
                    run: Mapping[str, Any] = trace.runs[at] if trace.runs else {}
                    rows.append(
                        {"quantity": panel.quantity, "series": trace.series, "source": trace.source}
                        | {self.x_name: x[at], "value": y[at], "low": low[at], "high": high[at]}
                        | {key: run.get(key) for key in ("engine", "slots", "samples", "seed")}
                    )
        return rows

    def draw(self) -> "Figure":
        """One column of a two-column paper wide for one panel, and both columns for more."""
        size = (_COLUMN_INCHES, 3.3) if len(self.panels) == 1 else (PAGE_INCHES, 3.0)
        with for_print(size, self.provenance) as figure:
            all_axes = figure.subplots(1, len(self.panels), squeeze=False, sharey=self.one_scale)[0]
            for axes, panel in zip(all_axes, self.panels, strict=True):
                self._draw_panel(axes, panel)
            self._legend(figure)
        return figure

    def _draw_panel(self, axes: Any, panel: Panel) -> None:
        axes.set(xlabel=self.x_label, ylabel=panel.y_label)
        axes.set_title(panel.title, fontsize=9)
        axes.tick_params(labelsize=8.5, labelfontfamily=FONT, labelleft=True)
        for trace in panel.traces:
            look = _LOOKS[trace.source] | {"color": self.series[trace.series][1]}
            if trace.interval is None:
                axes.plot(trace.x, trace.y, **look)
                continue
            errors = np.abs(np.asarray(trace.interval, float) - np.asarray(trace.y))
            marker = _MARKERS[list(self.series).index(trace.series)]
            axes.errorbar(trace.x, trace.y, errors, marker=marker, elinewidth=0.8, **look)
        guide = {"color": GREY, "linewidth": 0.7, "zorder": 1}
        words = {"textcoords": "offset points", "fontsize": 8, "color": "#555555"}
        for text, x in panel.marks.items():
            axes.axvline(x, **guide)
            frame = axes.get_xaxis_transform()
            axes.annotate(text, (x, 1), (0, 2), frame, ha="center", va="bottom", **words)
        for text, y in panel.levels.items():
            axes.axhline(y, **guide)
            frame = axes.get_yaxis_transform()
            axes.annotate(text, (1, y), (-2, -3), frame, ha="right", va="top", **words)
        if panel.from_zero:
            axes.update_datalim([(0, 0)], updatex=False)
            axes.lines[0].sticky_edges.y.append(0)
            axes.locator_params("y", steps=[1, 2, 5, 10])

    def _legend(self, figure: "Figure") -> None:
        from matplotlib.lines import Line2D

        used = {trace.source for panel in self.panels for trace in panel.traces}
        series = [
            Line2D([], [], color=colour, marker=marker, markerfacecolor="white", label=label)
            for (label, colour), marker in zip(self.series.values(), _MARKERS, strict=False)
        ]
        looks = _LOOKS | {MEASURED: _LOOKS[MEASURED] | {"marker": "o"}}
        sources = [
            Line2D([], [], color=INK, label=label, **looks[source])
            for source, label in _SOURCES.items()
            if source in used
        ]
        columns = 2 if len(self.panels) == 1 else 3
        depth = len(sources) if columns == 2 else 2
        # The series have the legend's first column to themselves.
        blanks = [Line2D([], [], linestyle="", label=" ")] * (depth - len(series))
        handles = [*series, *blanks, *sources]
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, fontsize=8)


def measured_trace(
    series: str, x: ArrayLike, runs: Sequence[Result], estimates: ArrayLike
) -> Trace:
    """Points from a (value, one end, the other end) for each run."""
    value, *ends = np.array(estimates).T
    return Trace(series, MEASURED, x, value, (np.minimum(*ends), np.maximum(*ends)), runs)


def figure_traces(
    series: str,
    x: ArrayLike,
    runs: Sequence[Result],
    figure: FigureName,
    shown: Callable[[Reals], Reals] = lambda values: values,
) -> list[Trace]:
    """One of the runs' figures, in theory for their N and as measured. `shown` rescales both."""
    theory = np.array([run["theory"][figure] for run in runs])
    measured = np.array([triple(run["measured"][figure]) for run in runs])
    return [
        Trace(series, FINITE, x, shown(theory)),
        measured_trace(series, x, runs, shown(measured.T).T),
    ]


def triple(estimate: Mapping[str, Any]) -> Any:
    """An estimate's value, low and high, as one array that can be scaled and shifted."""
    return np.array([estimate[part] for part in ("value", "low", "high")])
