"""A sweep's plots: curves along a numeric key, or bars for a key whose values are words."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from covertlab.analysis.report.page import Picture
from covertlab.analysis.report.style import ACTIVE, GREY, INK, SERIES, SKY
from covertlab.analysis.results import VIOLATED
from covertlab.analysis.wording import FIGURE_NAMES
from covertlab.arrays import Array, Reals
from covertlab.studies.axes import Axes, is_numeric, label, shown
from covertlab.studies.outputs import provenance
from covertlab.studies.results import COMPLETE, Row

MAX_FACETS = 12
_MOST_LABELLED_BARS = 8
_MOST_IN_LEGEND = 12
_RESULTS = ("dep", "throughput")
_MEASURED_KEY = {"color": INK, "marker": "o", "linestyle": "", "label": "measured, 95% interval"}
_THEORY_KEY = {"color": INK, "label": "theory for the point's N"}
_ENDLESS_KEY = {"color": INK, "linestyle": ":", "label": "throughput in an endless slot"}
_LIMIT = {"color": GREY, "linestyle": "--", "linewidth": 1, "label": "covert limit, 1 − ε"}
_VIOLATED = {"color": ACTIVE, "markersize": 11, "zorder": 3, "label": "constraint violated"}
_LOAN = {"color": INK, "marker": "s", "markersize": 11, "fillstyle": "none", "linestyle": ""}
_BEST = {"color": INK, "marker": "v", "fillstyle": "none", "linestyle": "", "zorder": 3}
BORROWED = (
    "A borrowed design was made for another cover or channel, so it may leak, or deliver less than "
    "it could. --model measured compares each point at its own best design."
)
_ABOVE = {"textcoords": "offset points", "ha": "center"}
_DESIGN = {"cooperators": "Cooperators, K", "alice_power": "Alice's power", "rate": "Rate, R"}


def sweep_pictures(axes: Axes, rows: Sequence[Row]) -> Iterator[tuple[str, Picture]]:
    """File names and pictures. One key runs along x, one picks the colour, and each combination
    of the others has pictures of its own.
    """
    several = [key for key in axes if len(axes[key]) > 1] or list(axes)
    along = next((k for k in several if _is_scale(k, axes[k])), several[0])
    order = [along, *(key for key in several if key != along)]
    order += [key for key in axes if key not in order]
    grid = np.array(rows, object).reshape([len(values) for values in axes.values()])
    grid = grid.transpose([list(axes).index(key) for key in order])
    colour_key, others = (order[1] if len(order) > 1 else None), order[2:]
    facets = list(itertools.product(*(axes[key] for key in others)))
    grid = grid.reshape(len(axes[along]), -1, len(facets))
    for at, facet in enumerate(facets[:MAX_FACETS]):
        if not any(row["status"] == COMPLETE for row in grid[..., at].flat):
            continue
        where = ", ".join(f"{key} = {label(v)}" for key, v in zip(others, facet, strict=True))
        plot = _Plot(axes, along, colour_key, grid[..., at], where)
        suffix = f"-{at + 1}" if len(facets) > 1 else ""
        yield f"results{suffix}", plot.results()
        yield f"design{suffix}", plot.design()
        if along == "run.samples":
            yield f"bits{suffix}", plot.covert_bits()


def _is_scale(key: str, values: Sequence[Any]) -> bool:
    return key != "run.seed" and is_numeric(values)


def _short(value: Any) -> str:
    text = label(value)
    return text if len(text) <= 24 else f"…{text[-23:]}"


def _column(rows: Array, name: str) -> Reals:
    return np.array([row[name] for row in rows.flat], float).reshape(rows.shape)


class _Plot:
    """`rows` is [values along x, series]."""

    def __init__(
        self, axes: Axes, along: str, colour_key: str | None, rows: Array, where: str
    ) -> None:
        from matplotlib import colormaps

        self._along, self._where = along, where
        self._is_scale = _is_scale(along, axes[along])
        self._x = np.array([shown(v) for v in axes[along]] if self._is_scale else range(len(rows)))
        order = np.argsort(self._x)
        self._x, self._rows = self._x[order], rows[order]
        self._ticks = [_short(value) for value in axes[along]]
        self._names = [f"{colour_key} = {_short(v)}" for v in axes.get(colour_key or "", ())]
        count = rows.shape[1]
        self._colours: Sequence[Any] = SERIES[:count]
        if count > len(SERIES) - 1:
            self._colours = list(colormaps["viridis"](np.linspace(0, 0.9, count)))
        elif count == 1 and not self._is_scale:
            self._colours = [SKY]

    def results(self) -> Picture:
        figure, panels = self._figure({name: FIGURE_NAMES[name] for name in _RESULTS})
        for panel, name in zip(panels, _RESULTS, strict=True):
            draw = self._curves if self._is_scale else self._bars
            draw(panel, *self._figures(name))
        self._endless(panels[1])
        self._covert_limit(panels[0])
        keys = [_MEASURED_KEY, _THEORY_KEY, _ENDLESS_KEY, _LIMIT]
        keys += self._violations(panels[0]) + self._stronger_wardens(panels[0])
        loans = [self._borrowed(*each) for each in zip(panels, _RESULTS, strict=True)]
        self._finish(figure, keys + loans[0])
        caption = (
            "A point with no theory beside it is measured only. Bob measures his SINR from N "
            "samples, so a rate that is next to capacity loses slots that an endless slot keeps."
        )
        if any(row.get("message_bytes") is not None for row in self._rows.flat):
            caption += " The DEP of each whole message is in the table, and not here."
        return self._picture("DEP and throughput", caption, figure)

    def design(self) -> Picture:
        figure, panels = self._figure(_DESIGN)
        for panel, name in zip(panels, _DESIGN, strict=True):
            values = _column(self._rows, name)
            for series, colour in enumerate(self._colours):
                if self._is_scale:
                    panel.plot(self._x, values[:, series], "s-", color=colour)
                else:
                    panel.bar(self._places(series), values[:, series], self._width, color=colour)
            keys = self._borrowed(panel, name)
        self._finish(figure, keys)
        caption = "What each point ran with; these are not measurements."
        return self._picture("The designs", caption, figure)

    def covert_bits(self) -> Picture:
        """Bits in a slot against N on logarithmic axes, where the square-root law is a line."""
        labels = {"bits": "Bits in one of Alice's slots", "dep": FIGURE_NAMES["dep"]}
        figure, (panel, errors) = self._figure(labels)
        panel.set(xscale="log", yscale="log")
        bits, keys = [self._x[:, None] * each for each in self._figures("throughput")], []
        self._curves(panel, *bits)
        self._curves(errors, *self._figures("dep"))
        self._covert_limit(errors)
        for measured, colour in zip(bits[0].T, self._colours, strict=True):
            if (known := measured > 0).sum() > 1:
                slope = np.polyfit(np.log(self._x[known]), np.log(measured[known]), 1)[0]
                words = f"measured, with a slope of {slope:.3f}"
                keys.append(_MEASURED_KEY | {"color": colour, "label": words})
        self._borrowed(errors, "dep")
        self._finish(figure, [*keys, _THEORY_KEY, _LIMIT, *self._borrowed(panel, "covert_bits")])
        caption = (
            "The bits are N times the measured throughput, and are covert where the DEP keeps to "
            "its limit. A slope of one half is the square-root law; a slope of 1 is a steady rate."
        )
        return self._picture("Bits against N", caption, figure)

    def _picture(self, title: str, caption: str, figure: Any) -> Picture:
        caption += f" {BORROWED}" * any(row["design_borrowed"] for row in self._rows.flat)
        return Picture(f"{title}, {self._where}" if self._where else title, caption, figure)

    def _figures(self, name: str) -> list[Reals]:
        return [_column(self._rows, name + part) for part in ("", "_low", "_high", "_theory")]

    @property
    def _width(self) -> float:
        return 0.72 / len(self._colours)

    def _places(self, series: int) -> Reals:
        return np.asarray(self._x + (series - (len(self._colours) - 1) / 2) * self._width)

    def _endless(self, panel: Any) -> None:
        values = _column(self._rows, "throughput_endless")
        for series, colour in enumerate(self._colours):
            if self._is_scale:
                panel.plot(self._x, values[:, series], ":", color=colour)
            else:
                x, half = self._places(series), self._width / 2
                panel.hlines(values[:, series], x - half, x + half, INK, ":", linewidth=1.2)

    def _violations(self, panel: Any) -> list[Any]:
        violated = np.array([row["verdict"] == VIOLATED for row in self._rows.flat])
        style = _VIOLATED | {"marker": "x", "linestyle": ""}
        return self._mark(panel, _column(self._rows, "dep"), violated, style)

    def _stronger_wardens(self, panel: Any) -> list[Any]:
        bound, strongest = _column(self._rows, "dep_bound"), _column(self._rows, "strongest_dep")
        least, theory = (
            np.where(np.isnan(bound), strongest, bound),
            _column(self._rows, "dep_theory"),
        )
        beats = (least < _column(self._rows, "dep_low")) & ~(least > theory - 1e-4)
        return self._mark(panel, least, beats, _BEST | {"label": "a stronger warden's DEP"})

    def _borrowed(self, panel: Any, name: str) -> list[Any]:
        borrowed = _column(self._rows, "design_borrowed") == 1
        style = _LOAN | {"label": "borrowed design"}
        return self._mark(panel, _column(self._rows, name), borrowed, style)

    def _mark(self, panel: Any, values: Reals, chosen: Array, style: dict[str, Any]) -> list[Any]:
        """Mark the chosen points, and give the legend's key if there are any."""
        for series, marked in enumerate(chosen.reshape(values.shape).T):
            if marked.any():
                x = self._x if self._is_scale else self._places(series)
                panel.plot(x[marked], values[marked, series], **style)
        return [style] * bool(chosen.any())

    def _covert_limit(self, panel: Any) -> None:
        floors = 1 - _column(self._rows, "epsilon")
        lowest, highest = np.fmin.reduce(floors, 1), np.fmax.reduce(floors, 1)
        if np.nanmax(highest - lowest) == 0 and np.nanmin(floors) < np.nanmax(floors):
            panel.plot(self._x, lowest, **_LIMIT)
            return
        for floor in np.unique(floors[~np.isnan(floors)]):
            panel.axhline(floor, **_LIMIT)

    def _curves(self, panel: Any, value: Reals, low: Reals, high: Reals, theory: Reals) -> None:
        for series, colour in enumerate(self._colours):
            errors = np.abs([value - low, high - value])[..., series]
            panel.plot(self._x, theory[:, series], marker="_", markersize=7, color=colour)
            panel.errorbar(self._x, value[:, series], errors, fmt="o", color=colour, elinewidth=0.9)

    def _bars(self, panel: Any, value: Reals, low: Reals, high: Reals, theory: Reals) -> None:
        for series, colour in enumerate(self._colours):
            x, half = self._places(series), self._width / 2
            errors = np.abs([value - low, high - value])[..., series]
            panel.bar(x, value[:, series], self._width, color=colour, alpha=0.65)
            panel.hlines(theory[:, series], x - half, x + half, color=INK, linewidth=1.2)
            panel.errorbar(x, value[:, series], errors, fmt="o", color=INK, elinewidth=0.9)
            if value.size > _MOST_LABELLED_BARS:
                continue
            tops = np.fmax(high, theory)[:, series]
            for place, number, top in zip(x, value[:, series], tops, strict=True):
                if not np.isnan(number):
                    text = f"{number:.3f}" if number >= 0.01 or number == 0 else f"{number:.2g}"
                    panel.annotate(text, (place, top), (0, 7), **_ABOVE)
        panel.margins(y=0.1)

    def _figure(self, y_labels: dict[str, str]) -> tuple[Any, Sequence[Any]]:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(9, 3.9), layout="constrained")
        panels = figure.subplots(1, len(y_labels))
        for panel, y_label in zip(panels, y_labels.values(), strict=True):
            panel.set(xlabel=self._along, ylabel=y_label)
            if self._is_scale:
                self._scale_axis(panel)
            else:
                self._word_axis(panel, len(panels))
            for x, rows in zip(self._x, self._rows, strict=True):
                states = {row["status"] for row in rows}
                if COMPLETE not in states and len(self._x) <= 30:
                    across = panel.get_xaxis_transform()
                    words = {"rotation": 90, "ha": "center", "color": GREY, "transform": across}
                    panel.text(x, 0.04, min(states), **words)
        return figure, panels

    def _scale_axis(self, panel: Any) -> None:
        from matplotlib.ticker import MaxNLocator

        x = self._x
        if x[0] > 0 and x[-1] >= 16 * x[0] and np.median(x) < 0.3 * x[-1]:
            panel.set_xscale("log")
        elif x.dtype.kind == "i":
            panel.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
        panel.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)

    def _word_axis(self, panel: Any, panels: int) -> None:
        step = -(-len(self._ticks) // 25)
        crowded = len(self._ticks) * max(map(len, self._ticks)) * panels > 92
        slant = {"rotation": 35, "ha": "right"} if crowded else {}
        panel.set_xticks(self._x[::step], self._ticks[::step], parse_math=False, **slant)
        panel.set_xlim(-0.6, len(self._ticks) - 0.4)
        panel.grid(False, axis="x")

    def _finish(self, figure: Any, keys: list[Any]) -> None:
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        series = [
            Patch(color=colour, label=name)
            for name, colour in zip(self._names, self._colours, strict=False)
        ]
        keys = series[:: -(-len(series) // _MOST_IN_LEGEND) or 1] + [
            Line2D([], [], **key) for key in keys
        ]
        if keys:
            legend = figure.legend(handles=keys, loc="outside lower center", ncols=4)
            for text in legend.get_texts():
                text.set_parse_math(False)
        done = [row for row in self._rows.flat if row["status"] == COMPLETE]
        title = "; ".join(filter(None, [self._where, provenance(done)]))
        figure.suptitle(title, fontsize=9, color=GREY, parse_math=False)
