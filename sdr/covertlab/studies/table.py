"""A sweep's results as one tidy table: a row for each point."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from covertlab.analysis.conclusion import conclusion_of
from covertlab.analysis.design import Design
from covertlab.analysis.estimates import widened
from covertlab.analysis.findings import is_flattered
from covertlab.analysis.results import CONSISTENT, NOT_ENOUGH, Summary
from covertlab.arrays import Records
from covertlab.records.manifest import FIGURES
from covertlab.studies.axes import Axes, is_numeric, label, shown
from covertlab.studies.grid import combinations
from covertlab.studies.job import without_figures
from covertlab.studies.results import COMPLETE, INFEASIBLE, PENDING, Result, Row

_RUN = ("engine", "seed", "samples", "slots", "invalid_slots")
_AS_THEY_ARE = (*_RUN, "agrees", "mean_cooperators")
_DESIGN = ("epsilon", "k_min", "cooperators", "alice_power", "rate")
_ENDLESS = ("dep", "connection", "throughput")
_OF_THE_BEST = (
    *("dep_bound", "dep_bound_low", "dep_bound_high", "strongest_warden", "strongest_dep"),
    *("divergence", "design_borrowed"),
)
_COLUMNS = (
    "status",
    *(f"{name}{part}" for name in FIGURES for part in ("", "_low", "_high", "_theory")),
    *("agrees", "verdict", *_DESIGN, "mean_cooperators", "threshold"),
    *(f"{name}_endless" for name in _ENDLESS),
    *("covert", *_RUN, "reason", "notes"),
    *("warden", "design_warden", "doubt", "paired", "decoding_theory", "covert_bits"),
    *("tone", "claim", *_OF_THE_BEST),
)
_LAST = ("tone", "claim", "message_measured_against", *_OF_THE_BEST)
_TEXT = (
    *("status", "verdict", "engine", "reason", "notes", "warden", "design_warden", "doubt"),
    *("tone", "claim", "message_measured_against", "strongest_warden"),
)


def summary_of(result: Result) -> Summary:
    """A complete point as a run of one segment, with what an earlier release did not store."""
    lacking = {"warden": "the sweep's willie.detector, on one slot", "doubt": "", "paired": False}
    lacking |= {"memory_slots": 0, "decides_on": "score"}
    design = result["design"]
    segment: dict[str, Any] = {**lacking, **result, "index": 0, "epsilon": design["epsilon"]}
    high = result["measured"]["dep"]["high"] or 0
    below = design["covert"] is False or high < 1 - design["epsilon"]
    if result["verdict"] == CONSISTENT and below:  # Release 0.1 could call such a point consistent.
        segment |= {"verdict": NOT_ENOUGH, "doubt": "its interval or its theory is below it"}
    # The users' rates were judged at the whole sweep's level, and are among the disagreements.
    extras = {name: extra for name, extra in result["extras"].items() if name != "fdma"}
    run = {"error": None, "differences": [], "segments": [segment], "extras": extras}
    return cast(Summary, segment | run)


def place_of(row: Row, keys: Iterable[str]) -> str:
    return ", ".join(f"{key} = {label(row[key])}" for key in keys)


def row_of(result: Result) -> Row:
    """A point's columns. Those that it has no value for are None."""
    row: Row = dict.fromkeys(_COLUMNS)
    row |= {"status": result["status"], "reason": result["reason"]}
    if result["status"] != COMPLETE:
        return row
    design, theory = result["design"], result["theory"]
    # Points are compared with each other, and each has a search of its own.
    figures = widened(result["measured"], Design.of(design).scatter or {})
    for name in FIGURES:
        measured = figures[name]
        row |= {name: measured["value"], f"{name}_theory": theory[name]}
        row |= {f"{name}_{end}": measured[end] for end in ("low", "high")}
    row |= {name: value for name, value in result.items() if name in _AS_THEY_ARE}
    row |= {name: design[name] for name in (*_DESIGN, "covert")}
    row |= {f"{name}_endless": design[name] for name in _ENDLESS}
    row |= {"threshold": theory["threshold"], "notes": " ".join(design["notes"])}
    summary = summary_of(result)
    (segment,), conclusion = summary["segments"], conclusion_of(summary)
    row |= {"verdict": segment["verdict"], "doubt": segment["doubt"], "paired": segment["paired"]}
    row |= {"warden": segment["warden"], "design_warden": Design.of(design).warden}
    row |= {"tone": conclusion["tone"], "claim": conclusion["claim"]}
    row |= {"divergence": design.get("divergence"), "design_borrowed": design.get("borrowed")}
    if bound := result.get("dep_bound"):
        row |= {f"dep_bound_{end}": bound[end] for end in ("low", "high")}
        row["dep_bound"] = bound["value"]
    if name_of_strongest := result.get("strongest_warden"):
        row["strongest_warden"] = name_of_strongest
        row["strongest_dep"] = result["wardens"][name_of_strongest]["dep"]["value"]
    row["decoding_theory"] = theory.get("decoding")
    if row["throughput"] is not None:
        row["covert_bits"] = row["throughput"] * row["samples"]
    row |= {
        f"{option}_{name}": value
        for option, extra in result["extras"].items()
        if isinstance(extra, dict)
        for name, value in extra.items()
        if isinstance(value, int | float) and name not in ("version", "length_granted")
    }
    if message := result["extras"].get("message"):
        row["message_measured_against"] = message.get("measured_against")
        if is_flattered(message):
            row["message_covert"] = None
    return row


def rows_of(axes: Axes, results: Mapping[int, Result]) -> list[Row]:
    """The varied keys, then the results. All the rows have the same columns."""
    cell = {key: shown if is_numeric(values) else label for key, values in axes.items()}
    rows = [
        {key: cell[key](value) for key, value in point.items()}
        | row_of(results.get(number) or without_figures(PENDING, ""))
        for number, point in enumerate(combinations(axes))
    ]
    names = dict.fromkeys(name for row in rows for name in row)
    # Last, so that the columns of earlier releases keep their places.
    columns = dict.fromkeys(sorted(names, key=lambda name: name in _LAST))
    return [columns | row for row in rows]


def agreement(rows: Sequence[Row]) -> bool | None:
    """False if any point disagrees; True if some agree, and no other with a theory is in doubt."""
    verdicts = {
        row["agrees"]
        for row in rows
        if row["agrees"] is not None
        or row["dep_theory"] is not None
        or row["status"] not in (COMPLETE, INFEASIBLE)
    }
    if False in verdicts:
        return False
    return True if verdicts == {True} else None


def as_array(rows: Sequence[Row], axes: Axes) -> Records:
    """A structured array. Results are float64, with NaN for no value and 0 or 1 for flags."""
    columns = {}
    for name in rows[0]:
        values = [row[name] for row in rows]
        if name in axes:
            columns[name] = np.array(values)
        elif name in _TEXT:
            columns[name] = np.array([value or "" for value in values])
        else:
            columns[name] = np.array(values, float)
    table = np.empty(len(rows), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table
