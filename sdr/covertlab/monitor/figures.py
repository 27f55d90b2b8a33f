"""The page's Bokeh plots, empty. The browser fills each named source and range from curves.py."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import (
    BasicTickFormatter,
    ColumnDataSource,
    LinearColorMapper,
    NoOverlap,
    NumeralTickFormatter,
    Range1d,
)
from bokeh.palettes import Cividis256
from bokeh.plotting import figure

from covertlab.analysis.report.style import ACTIVE, GREEN, GREY, INK, PURPLE, SILENT, SKY

_FONT = "system-ui, sans-serif"
_DASHED, _DOTTED = [8, 5], [2, 4]


class _Plot:
    def __init__(self, x_label: str, y_label: str) -> None:
        self.figure: Any = figure(
            x_range=Range1d(start=0, end=1, name="x"),
            y_range=Range1d(start=0, end=1, name="y"),
            sizing_mode="stretch_both",
            tools="",
            toolbar_location=None,
            outline_line_color=None,
            min_border_right=14,
            min_border_top=6,
        )
        for name, label in (("x", x_label), ("y", y_label)):
            (axis,) = getattr(self.figure, f"{name}axis")
            axis.update(name=f"{name}_axis", axis_label=label, minor_tick_line_color=None)
            axis.update(axis_line_color="#aab", major_tick_line_color="#aab", major_tick_in=0)
            axis.update(axis_label_text_font_style="normal", axis_label_standoff=4)
            for text in ("axis_label", "major_label"):
                style = {"font": _FONT, "font_size": "0.8em", "color": "#444"}
                axis.update(**{f"{text}_text_{key}": value for key, value in style.items()})
            axis.major_label_policy = NoOverlap(min_distance=6)
            axis.ticker.desired_num_ticks = 5
        self.figure.grid.grid_line_color = "#eceef1"

    def draw(self, glyph: str, name: str, **style: Any) -> None:
        source = ColumnDataSource({"x": [], "y": []}, name=name)
        getattr(self.figure, glyph)("x", "y", source=source, **style)

    def line(self, name: str, colour: str, dash: list[int] | None = None, width: float = 2) -> None:
        self.draw("line", name, color=colour, line_dash=dash or [], line_width=width)

    def marks(self, name: str, marker: str, colour: str, size: float, filled: bool = True) -> None:
        fill = colour if filled else "white"
        style = {"line_color": colour, "fill_color": fill, "line_width": 1 if filled else 1.6}
        self.draw("scatter", name, marker=marker, size=size, **style)

    def density(self, name: str, colour: str, dash: list[int] | None = None) -> None:
        self.draw("patch", name, fill_color=colour, fill_alpha=0.25, line_color=None)
        self.line(f"{name}_exact", colour, dash)


def _trace() -> _Plot:
    plot = _Plot("Slot, counted from the newest", "Energy")
    plot.line("threshold", INK)
    for right, wrong, marker, colour, size in (
        ("silent", "false_alarm", "circle", SILENT, 8),
        ("active", "miss", "triangle", ACTIVE, 10),
    ):
        plot.marks(right, marker, colour, size)
        plot.marks(wrong, marker, colour, size, filled=False)
    plot.marks("quiet", "circle", GREY, 7)
    plot.marks("detection", "diamond", ACTIVE, 12)
    plot.marks("invalid", "x", INK, 9)
    return plot


def _evidence() -> _Plot:
    plot = _Plot("Slots into the window", "Sum of log likelihood ratios")
    plot.figure.xaxis.formatter = NumeralTickFormatter(format="0.[000]a")
    for name, colour, dash in (("silent", SILENT, None), ("active", ACTIVE, _DASHED)):
        plot.draw("patch", f"{name}_band", fill_color=colour, fill_alpha=0.15, line_color=None)
        plot.line(f"{name}_recent", colour, width=0.6)
        plot.line(f"{name}_mean", colour, dash, 3)
        plot.line(f"{name}_now", colour, width=1.8)
    plot.line("threshold", INK, width=1.5)
    return plot


def _dep() -> _Plot:
    plot = _Plot("Slot", "DEP")
    plot.figure.xaxis.formatter = NumeralTickFormatter(format="0.[000]a")
    plot.draw("patch", "interval", fill_color=SKY, fill_alpha=0.3, line_color=None)
    plot.line("limit", GREEN, _DASHED, 3)
    plot.line("paper", PURPLE, _DOTTED, 2.5)
    plot.line("exact", INK, width=1.5)
    plot.line("measured", SILENT, width=2.5)
    plot.marks("latest", "circle", SILENT, 8)
    return plot


def _energy() -> _Plot:
    plot = _Plot("Energy, mean |z|²", "Density")
    plot.density("silent", SILENT)
    plot.density("active", ACTIVE, _DASHED)
    plot.line("threshold", INK, width=1.5)
    return plot


def _roc() -> _Plot:
    plot = _Plot("False alarm", "Detection")
    plot.line("guess", "#bbb", width=1)
    plot.line("limit", GREEN, _DASHED)
    plot.line("exact", INK, width=1.5)
    plot.marks("measured", "circle", SILENT, 4)
    plot.marks("willie", "diamond", ACTIVE, 14)
    return plot


def _tau() -> _Plot:
    plot = _Plot("tau", "Density")
    plot.figure.xaxis.formatter = BasicTickFormatter(precision=3)
    plot.figure.xaxis.ticker.desired_num_ticks = 4
    plot.density("tau", SILENT)
    return plot


def _spectrum() -> _Plot:
    plot = _Plot("Frequency", "dB")
    plot.figure.yaxis.ticker.desired_num_ticks = 3
    plot.figure.min_border_left = 52
    plot.line("latest", SKY, width=1.2)
    plot.line("mean", INK, width=1.5)
    return plot


def _waterfall() -> _Plot:
    plot = _Plot("Frequency", "Time")
    plot.figure.yaxis.update(major_label_text_font_size="0px", major_tick_line_color=None)
    plot.figure.update(min_border_left=52, min_border_top=0)
    plot.figure.grid.visible = False
    columns = ("image", "x", "y", "dw", "dh")
    source = ColumnDataSource({column: [] for column in columns}, name="image")
    mapper = LinearColorMapper(palette=Cividis256, low=0, high=100)
    plot.figure.image(*columns, source=source, color_mapper=mapper)
    return plot


def empty_plots() -> dict[str, Any]:
    """Each plot as `Bokeh.embed.embed_item` takes it."""
    makers = (_trace, _evidence, _dep, _energy, _roc, _tau, _spectrum, _waterfall)
    return {make.__name__.lstrip("_"): json_item(make().figure) for make in makers}
