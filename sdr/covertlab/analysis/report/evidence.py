"""The picture of Willie's evidence growing over a window."""

import numpy as np

from covertlab.analysis.report.page import Picture
from covertlab.analysis.report.style import ACTIVE, INK, SILENT, new_plot
from covertlab.analysis.results import Assessed

# Fewer windows than this have no mean worth drawing.
_FEWEST_WINDOWS = 10


def evidence_picture(segment: Assessed) -> Picture:
    figure, axes = new_plot("Slots into the window", "Evidence: sum of log likelihood ratios")
    totals, drifts = segment["totals"], segment["expected"].get("evidence")
    evidence = totals["evidence"]
    slots = np.array([0, *evidence["places"]])
    sides = (
        (evidence["silent"], totals["silent_windows"], SILENT, "Alice silent"),
        (evidence["active"], totals["active_windows"], ACTIVE, "Alice active"),
    )
    for on, (paths, count, colour, name) in enumerate(sides):
        singles, many = list(paths["recent"]), count >= _FEWEST_WINDOWS
        if evidence["under_way"] and evidence["under_way_on"] == on and not many:
            singles.append(evidence["under_way"])
        for at, path in enumerate(singles):
            style = {"linewidth": 0.6, "alpha": 0.6} if many else {"label": None if at else name}
            axes.plot(slots[: len(path) + 1], [0, *path], color=colour, **style)
        if many:
            mean, deviation = np.array([[0, *paths["mean"]], [0, *paths["deviation"]]])
            axes.fill_between(
                slots, mean - deviation, mean + deviation, color=colour, alpha=0.15, lw=0
            )
            axes.plot(
                slots[::2], mean[::2], "^" if on else "o", color=colour, label=f"{name}, mean"
            )
        if drifts:
            axes.plot(
                slots, drifts[on] * slots, "--", color=colour, label=f"{name}, mean by theory"
            )
    axes.axhline(segment["theory"]["threshold"], color=INK, linestyle=":", label="threshold")
    axes.legend()
    caption = (
        "Willie decides at the right-hand edge. Solid lines are single windows, and a band is one "
        "standard deviation of many. Alice is hidden while the gap between the means is small "
        "against that spread."
    )
    return Picture("Willie's evidence over a window", caption, figure)
