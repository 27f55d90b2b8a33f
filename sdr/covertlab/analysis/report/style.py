"""One look for every figure, in Okabe and Ito's colours, which colour-blind readers tell apart."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, INK, GREY = "#CC79A7", "#56B4E9", "#1a1a1a", "#777777"
SILENT, ACTIVE = BLUE, VERMILION
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)


@contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this; the caller's own matplotlib settings are left alone."""
    import matplotlib
    from cycler import cycler

    settings: Any = {
        "axes.prop_cycle": cycler(color=SERIES),
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "grid.color": "#e6e6e6",
        "font.size": 9.5,
        "legend.fontsize": 8.5,
        "legend.frameon": False,
        "lines.linewidth": 1.4,
        "lines.markersize": 3.5,
        "pdf.fonttype": 42,
        "svg.fonttype": "path",
    }
    with matplotlib.rc_context(settings):
        yield


def new_plot(
    x_label: str, y_label: str, size: tuple[float, float] = (5.2, 3.4)
) -> tuple["Figure", "Axes"]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel=x_label, ylabel=y_label)
    return figure, axes


def lay_out_once(figure: "Figure", dpi: int) -> None:
    """Fix the layout before saving. Each save would work it out twice, at the cost of a drawing."""
    figure.set_dpi(dpi)
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
    figure.set_layout_engine(None)


def image_of(figure: "Figure", dpi: int, kind: str = "png") -> bytes:
    """A PNG or a PDF. It has no date in it, so that the same figure gives the same file."""
    image, undated = io.BytesIO(), {"CreationDate": None} if kind == "pdf" else None
    with styled():
        figure.savefig(image, format=kind, dpi=dpi, metadata=undated)
    return image.getvalue()
