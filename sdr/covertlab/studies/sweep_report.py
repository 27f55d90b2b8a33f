"""A sweep in words and table rows, the same in the terminal and in its HTML report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from covertlab.analysis.report.page import Section, write_page
from covertlab.analysis.report.style import styled
from covertlab.analysis.results import VIOLATED
from covertlab.analysis.wording import MESSAGE_VERDICTS, Rows, beside, number, unsaid
from covertlab.studies.axes import label
from covertlab.studies.outputs import save_figure
from covertlab.studies.results import COMPLETE, FAILED, Row, SweepSummary
from covertlab.studies.sweep_plots import BORROWED, sweep_pictures
from covertlab.studies.table import place_of

_AGREEMENT = {True: "agrees", False: "DISAGREES", None: "-"}
_DESIGN = {True: "", False: "; design NOT covert", None: "; no guarantee"}
_SHORT_TABLE = 12  # A longer one would push the plots out of sight.
_MARKS = {"bad": "!", "unsure": "?"}
_LEGEND = "! marks a bad result and ? an unsure one. The column claim in table.csv says why."


def status_line(summary: SweepSummary) -> str:
    status = summary["status"]
    counts = ", ".join(f"{count:,} {name}" for name, count in summary["counts"].items() if count)
    seed = "" if summary["seed"] is None else f", seed {summary['seed']}"
    opening = "Complete" if status == COMPLETE else f"INCOMPLETE ({status})"
    return f"{opening}: {len(summary['points']):,} points ({counts}){seed}."


def brief_rows(summary: SweepSummary) -> Rows:
    """A mark, the varied keys, the verdicts, and then the figures."""
    points = summary["points"]
    done = [row for row in points if row["status"] == COMPLETE]
    has_message = any(row.get("message_bytes") is not None for row in done)
    # One warden is named in the conclusion.
    wardens = len({row["warden"] for row in done}) > 1
    heading = ("Whole message", "Its DEP", "Delivery") * has_message
    of_slots = has_message and not any("windows" in row["warden"] for row in done)
    heading += ("Single slots" if of_slots else "Measured covertness",)
    has_best = any(_best_dep(row) not in (number(row["dep_theory"]), "") for row in done)
    heading += ("DEP", "DEP in theory", *["Least DEP"] * has_best)
    heading += ("Throughput", "In theory", "Match")
    heading += ("K", "P_a", *["Against"] * wardens)
    rows: Rows = [("", *summary["vary"], *heading)]
    for row in points:
        cells: tuple[str, ...] = (row["status"], *[""] * (len(heading) - 1))
        if row["status"] == COMPLETE:
            cells = (
                *(_message_cells(row) if has_message else ()),
                _covertness(row),
                _measured(row, "dep"),
                number(row["dep_theory"], absent="none"),
                *[_best_dep(row)] * has_best,
                _measured(row, "throughput"),
                number(row["throughput_theory"], absent="none"),
                _AGREEMENT[row["agrees"]],
                str(row["cooperators"]),
                f"{row['alice_power']:.4g}" + " (borrowed)" * bool(row["design_borrowed"]),
                *[row["warden"]] * wardens,
            )
        rows.append((_mark(row), *(label(row[key]) for key in summary["vary"]), *cells))
    return rows


def _best_dep(row: Row) -> str:
    if row["dep_bound"] is not None or row["strongest_dep"] is None:
        return number(row["dep_bound"], absent="")
    return f"{number(row['strongest_dep'])} ({row['strongest_warden']})"


def _mark(row: Row) -> str:
    return "!" if row["status"] == FAILED else _MARKS.get(row["tone"], "")


def _covertness(row: Row) -> str:
    if row["verdict"] == VIOLATED:
        return "VIOLATED"
    words = "not shown" if row["doubt"] else row["verdict"]
    return words + _DESIGN[row["covert"]]


def _message_cells(row: Row) -> tuple[str, str, str]:
    if row["message_bytes"] is None:
        return "", "", ""
    arrived = f"NOT delivered ({row['message_bytes_arrived']:,} of {row['message_bytes']:,} bytes)"
    dep = row.get("message_dep")
    source = "measured before" if row["message_measured_against"] else "theory"
    return (
        MESSAGE_VERDICTS[row.get("message_covert")],
        "none" if dep is None else f"{beside(dep, 1 - row['epsilon'])} ({source})",
        "delivered" if row["message_delivered"] else arrived,
    )


def remarks(summary: SweepSummary) -> list[str]:
    """What the marks mean, why points have no result, and then each note on the designs once."""
    points = summary["points"]
    reasons = [
        f"{place_of(row, summary['vary'])}: {row['status']}, as {row['reason']}"
        for row in points
        if row["reason"]
    ]
    notes = dict.fromkeys(row["notes"] for row in points if row["notes"])
    legend = [_LEGEND] * any(map(_mark, points))
    legend += [BORROWED] * any(row["design_borrowed"] for row in points)
    return [*legend, *reasons, *unsaid(notes, summary["conclusion"])]


def _measured(row: Row, name: str) -> str:
    if row[name] is None:
        return "no trials" if name == "dep" else "no slots"
    reach = max(row[f"{name}_high"] - row[name], row[name] - row[f"{name}_low"])
    return f"{number(row[name])} ± {reach:{'.4f' if reach >= 1e-4 else '.1g'}}"


def write_sweep_report(summary: SweepSummary, description: Mapping[str, Any]) -> list[str]:
    """Write the plots and the page, and return the plots' paths."""
    folder = Path(summary["folder"])
    with styled():
        pictures = dict(sweep_pictures(summary["vary"], summary["points"]))
        plots = [save_figure(folder / name, p.figure, 200) for name, p in pictures.items()]
    marked = {at for at, row in enumerate(summary["points"], 1) if _mark(row) == "!"}
    settings = [(key, str(value)[:300]) for key, value in description["scenario"].items()]
    table = Section("Points", remarks(summary), (), brief_rows(summary), True, marked=marked)
    figures = [Section("", pictures=[picture]) for picture in pictures.values()]
    sections = [
        Section("", [status_line(summary)]),
        *([table, *figures] if len(summary["points"]) <= _SHORT_TABLE else [*figures, table]),
        Section("Scenario keys that are not at their defaults", table=settings, folded=True),
    ]
    title = description["scenario"].get("run.name") or f"Sweep of {', '.join(summary['vary'])}"
    write_page(Path(summary["report"]), title, sections, summary["conclusion"])
    return list(map(str, plots))
