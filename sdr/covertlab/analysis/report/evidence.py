"""The picture of Willie's evidence growing over a window."""

import numpy as np

from covertlab.analysis.evidence import FEWEST_WINDOWS
from covertlab.analysis.report.page import Picture
from covertlab.analysis.report.style import ACTIVE, INK, SILENT, new_plot
from covertlab.analysis.results import Assessed


def evidence_picture(segment: Assessed) -> Picture:
    figure, axes = new_plot("Slots into the window", "Evidence: sum of log ratios", (5.2, 3.9))
    totals, moments = segment["totals"], np.array(segment["expected"].get("evidence") or ())
    evidence = totals["evidence"]
    slots = np.array([0, *evidence["places"]])
    sides = (
        (evidence["silent"], totals["silent_windows"], SILENT, "Alice silent"),
        (evidence["active"], totals["active_windows"], ACTIVE, "Alice active"),
    )
    for on, (paths, count, colour, name) in enumerate(sides):
        singles, many = list(paths["recent"]), count >= FEWEST_WINDOWS
        if evidence["under_way"] and evidence["under_way_on"] == on and not many:
            singles.append(evidence["under_way"])
        for at, path in enumerate(singles):
            style = {"linewidth": 0.6, "alpha": 0.6} if many else {"label": None if at else name}
            axes.plot(slots[: len(path) + 1], [0, *path], color=colour, **style)
        band = None
        if moments.size:
            band = moments[on] * slots, moments[2 + on] * np.sqrt(slots)
            axes.plot(slots, band[0], "--", color=colour, label=f"{name}, mean by theory")
        if many:
            band = np.array([0, *paths["mean"]]), np.array([0, *paths["deviation"]])
            marker = "^" if on else "o"
            axes.plot(slots[::2], band[0][::2], marker, color=colour, label=f"{name}, mean")
        if band is not None:
            axes.fill_between(slots, band[0] - band[1], sum(band), color=colour, alpha=0.15, lw=0)
    axes.axhline(segment["theory"]["threshold"], color=INK, linestyle=":", label="threshold")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=2)
    caption = (
        "Willie decides at the right-hand edge. Solid lines are single windows, and a band is one "
        "standard deviation of many: measured, or by theory where there are few. Alice is hidden "
        "while the gap between the means is small against that spread."
    )
    return Picture("Willie's evidence over a window", caption, figure)
