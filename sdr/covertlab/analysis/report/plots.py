"""A segment's figures: points are measured, and lines are exact theory for its N."""

from typing import Any

import numpy as np

from covertlab.analysis.intervals import Share, sum_interval
from covertlab.analysis.report.evidence import evidence_picture
from covertlab.analysis.report.page import Picture
from covertlab.analysis.report.style import ACTIVE, GREEN, GREY, INK, SILENT, new_plot
from covertlab.analysis.results import Assessed as Segment
from covertlab.analysis.tally import bin_edges
from covertlab.arrays import Array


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


def _below(segment: Segment, name: str) -> Share:
    """The share of the slots at or below each bin edge."""
    counts = np.array(segment["totals"]["histograms"][name])
    return Share(np.cumsum(counts)[:-1], counts.sum())


def _expected(segment: Segment, name: str) -> Array | None:
    cdf = segment["expected"][name]
    return None if cdf is None else np.array(cdf)


def _density(axes: Any, segment: Segment, name: str, axis: str, colour: str, label: str) -> None:
    edges = bin_edges(segment["axes"][axis])
    width, middles = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    measured = np.diff(_below(segment, name).value) / width
    axes.stairs(measured, edges, fill=True, alpha=0.3, color=colour, label=f"{label}measured")
    if (cdf := _expected(segment, name)) is not None:
        style = "--" if name == "active" else "-"
        axes.plot(middles, np.diff(cdf) / width, style, color=colour, label=f"{label}theory")


def _points(
    axes: Any, x: Array, value: Array, interval: tuple[Array, Array], step: int = 2
) -> None:
    x, value, low, high = (series[::step] for series in (x, value, *interval))
    errors = np.abs([value - low, high - value])
    axes.errorbar(x, value, errors, fmt="o", color=SILENT, elinewidth=0.8, label="measured")


def _energy(segment: Segment) -> Picture:
    figure, axes = new_plot("Willie's energy, mean |z|²", "Probability density")
    _density(axes, segment, "silent", "energy", SILENT, "Alice silent, ")
    _density(axes, segment, "active", "energy", ACTIVE, "Alice on, ")
    _mark_threshold(axes, segment)
    axes.legend()
    return Picture(
        "Energy under both hypotheses", "The more they overlap, the better Alice hides.", figure
    )


def _mark_threshold(axes: Any, segment: Segment) -> None:
    if segment["decides_on"] == "energy":
        theory = segment["theory"]
        for order, level in enumerate(theory.get("thresholds", [theory["threshold"]])):
            axes.axvline(level, color=INK, linestyle=":", label="" if order else "threshold")


def _dep(segment: Segment) -> Picture:
    figure, axes = new_plot("Threshold on the energy", "DEP")
    edges = bin_edges(segment["axes"]["energy"])
    quiet, miss = _below(segment, "silent"), _below(segment, "active")
    alarm = Share(quiet.trials - quiet.hits, quiet.trials)
    dep = alarm.value + miss.value
    # Pairs are counted at Willie's own threshold alone, so only there is their interval known.
    _points(axes, edges, dep, (dep, dep) if segment["paired"] else sum_interval(alarm, miss))
    if segment["paired"] and segment["decides_on"] == "energy":
        value, low, high = np.array(list(segment["measured"]["dep"].values()), float)
        at, reach = segment["theory"]["threshold"], [[value - low], [high - value]]
        axes.errorbar(at, value, reach, fmt="s", color=INK, capsize=3, label="from the pairs")
    silent, active = _expected(segment, "silent"), _expected(segment, "active")
    if silent is not None and active is not None:
        axes.plot(edges, 1 - silent + active, color=ACTIVE, label="theory")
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
    silent, active = _expected(segment, "silent"), _expected(segment, "active")
    if silent is not None and active is not None:
        axes.plot(1 - silent, 1 - active, color=ACTIVE, label="theory")
    measured = (1 - _below(segment, name).value for name in ("silent", "active"))
    axes.plot(*measured, "o", color=SILENT, markersize=2.5, label="measured")
    axes.legend()
    return Picture(
        "ROC", "The energy detector of a covert link stays under the dashed line.", figure
    )


def _throughput(segment: Segment) -> Picture:
    figure, axes = new_plot("Rate, R (bit/sample)", "Throughput, R·P$_c$ (bit/sample)")
    rates, lost = bin_edges(segment["axes"]["capacity"]), _below(segment, "capacity")
    connected = Share(lost.trials - lost.hits, lost.trials)
    low, high = connected.interval()
    _points(axes, rates, rates * connected.value, (rates * low, rates * high))
    if (outage := _expected(segment, "capacity")) is not None:
        axes.plot(rates, rates * (1 - outage), color=ACTIVE, label="theory")
    axes.axvline(segment["design"]["rate"], color=INK, linestyle=":", label="the design's rate")
    axes.legend()
    caption = "What each fixed rate would have delivered, from Bob's SINR in Alice's active slots."
    return Picture("Throughput against rate", caption, figure)


def _tau(segment: Segment) -> Picture:
    figure, axes = new_plot("tau", "Probability density")
    _density(axes, segment, "tau", "tau", SILENT, "")
    axes.legend()
    return Picture("Distribution of tau", "The gain at Bob up to which a user switches on.", figure)


def _cooperators(segment: Segment) -> Picture:
    figure, axes = new_plot("Cooperators in a slot", "Probability")
    _density(axes, segment, "cooperators", "cooperators", SILENT, "")
    axes.axvline(segment["design"]["cooperators"], color=INK, linestyle=":", label="the design's K")
    axes.legend()
    return Picture(
        "Number of cooperators", "Each user decides alone, so the number varies.", figure
    )
