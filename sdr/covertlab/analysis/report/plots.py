"""A segment's figures: points are measured, and lines are exact theory for its N."""

from typing import Any

import numpy as np

from covertlab.analysis.estimates import ends
from covertlab.analysis.evidence import FEWEST_WINDOWS
from covertlab.analysis.histograms import Distribution, energy_thresholds
from covertlab.analysis.intervals import sum_interval
from covertlab.analysis.report.page import Picture
from covertlab.analysis.report.style import ACTIVE, GREEN, GREY, INK, SILENT, new_plot
from covertlab.analysis.results import Assessed as Segment
from covertlab.arrays import Reals


def segment_pictures(segment: Segment) -> dict[str, Picture]:
    totals = segment["totals"]
    pictures = {"evidence": evidence_picture(segment)} if "evidence" in totals else {}
    if not (totals["silent"] and totals["active"]):
        return pictures
    pictures["energy"] = _energy(segment)
    if "evidence" not in totals:  # These two hold a single slot against 1 − epsilon.
        pictures |= {"dep": _dep(segment), "roc": _roc(segment)}
    pictures["throughput"] = _throughput(segment)
    if any(totals["histograms"]["tau"][1:-1]) and segment["design"]["cooperators"]:
        pictures["tau"] = _tau(segment)
    if segment["axes"]["cooperators"]["bins"] > 1:
        pictures["cooperators"] = _cooperators(segment)
    return pictures


def _density(axes: Any, segment: Segment, name: str, colour: str, label: str = "") -> None:
    law = Distribution.of(segment, name)
    middles, measured, exact = law.densities()
    axes.stairs(measured, law.edges, fill=True, alpha=0.3, color=colour, label=f"{label}measured")
    if law.has_theory:
        style = "--" if name == "active" else "-"
        axes.plot(middles, exact, style, color=colour, label=f"{label}theory")


def _points(axes: Any, x: Reals, value: Reals, interval: tuple[Reals, Reals]) -> None:
    x, value, low, high = (series[::2] for series in (x, value, *interval))
    errors = np.abs([value - low, high - value])
    axes.errorbar(x, value, errors, fmt="o", color=SILENT, elinewidth=0.8, label="measured")


def _energy(segment: Segment) -> Picture:
    figure, axes = new_plot("Willie's energy, mean |z|²", "Probability density")
    _density(axes, segment, "silent", SILENT, "Alice silent, ")
    _density(axes, segment, "active", ACTIVE, "Alice on, ")
    _mark_threshold(axes, segment)
    axes.legend()
    return Picture(
        "Energy under both hypotheses", "The more they overlap, the better Alice hides.", figure
    )


def _mark_threshold(axes: Any, segment: Segment) -> None:
    for order, level in enumerate(energy_thresholds(segment)):
        axes.axvline(level, color=INK, linestyle=":", label="" if order else "threshold")


def _dep(segment: Segment) -> Picture:
    figure, axes = new_plot("Threshold on the energy", "DEP")
    silent, active = Distribution.of(segment, "silent"), Distribution.of(segment, "active")
    edges, alarm, miss = silent.edges, silent.above, active.below
    dep = alarm.value + miss.value
    # Pairs are counted at Willie's own threshold alone, so only there is their interval known.
    _points(axes, edges, dep, (dep, dep) if segment["paired"] else sum_interval(alarm, miss))
    if segment["paired"] and segment["decides_on"] == "energy":
        value, low, high = ends(segment["measured"]["dep"])
        at, reach = segment["theory"]["threshold"], [[value - low], [high - value]]
        axes.errorbar(at, value, reach, fmt="s", color=INK, capsize=3, label="from the pairs")
    if silent.has_theory and active.has_theory:
        axes.plot(edges, 1 - silent.exact + active.exact, color=ACTIVE, label="theory")
    axes.axhline(1 - segment["epsilon"], color=GREEN, linestyle="--", label="1 − ε")
    _mark_threshold(axes, segment)
    axes.legend()
    caption = (
        "Bars are 95% intervals for independent slots. The points share their slots, so they err "
        "together, and the lowest is biased low: the result uses a threshold fixed beforehand."
    )
    if segment["paired"]:
        caption = (
            "The bar is the 95% interval from the pairs, at a threshold fixed beforehand. The "
            "points beside it scatter about as much."
        )
    if segment["decides_on"] != "energy":
        caption += " This is an energy detector's curve; the run's warden decides on his own score."
    if "thresholds" in segment["theory"]:
        caption += " The curve is for one threshold. Willie uses several, and does better."
    return Picture("DEP against threshold", caption, figure)


def _roc(segment: Segment) -> Picture:
    figure, axes = new_plot("False-alarm probability", "Detection probability")
    axes.plot([0, 1], [0, 1], ":", color=GREY, label="guessing")
    epsilon = segment["epsilon"]
    axes.plot([0, 1 - epsilon], [epsilon, 1], "--", color=GREEN, label="covert limit")
    silent, active = Distribution.of(segment, "silent"), Distribution.of(segment, "active")
    if silent.has_theory and active.has_theory:
        axes.plot(1 - silent.exact, 1 - active.exact, color=ACTIVE, label="theory")
    measured = silent.above.value, active.above.value
    axes.plot(*measured, "o", color=SILENT, markersize=2.5, label="measured")
    axes.legend()
    return Picture(
        "ROC", "The energy detector of a covert link stays under the dashed line.", figure
    )


def _throughput(segment: Segment) -> Picture:
    figure, axes = new_plot("Rate, R (bit/sample)", "Throughput, R·P$_c$ (bit/sample)")
    capacity = Distribution.of(segment, "capacity")
    rates, connected = capacity.edges, capacity.above
    low, high = connected.interval()
    _points(axes, rates, rates * connected.value, (rates * low, rates * high))
    if capacity.has_theory:
        axes.plot(rates, rates * (1 - capacity.exact), color=ACTIVE, label="theory")
    axes.axvline(segment["design"]["rate"], color=INK, linestyle=":", label="the design's rate")
    axes.legend()
    caption = "What each fixed rate would have delivered, from Bob's SINR in Alice's active slots."
    return Picture("Throughput against rate", caption, figure)


def _tau(segment: Segment) -> Picture:
    figure, axes = new_plot("tau", "Probability density")
    _density(axes, segment, "tau", SILENT)
    axes.legend()
    return Picture("Distribution of tau", "The gain at Bob up to which a user switches on.", figure)


def _cooperators(segment: Segment) -> Picture:
    figure, axes = new_plot("Cooperators in a slot", "Probability")
    _density(axes, segment, "cooperators", SILENT)
    axes.axvline(segment["design"]["cooperators"], color=INK, linestyle=":", label="the design's K")
    axes.legend()
    return Picture(
        "Number of cooperators", "Each user decides alone, so the number varies.", figure
    )


def evidence_picture(segment: Segment) -> Picture:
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
