"""A sweep in words and table rows, the same in the terminal and in its HTML report."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from covertlab.analysis.report.page import Section, write_page
from covertlab.analysis.report.style import styled
from covertlab.analysis.wording import Rows, number
from covertlab.studies.axes import label
from covertlab.studies.job import COMPLETE
from covertlab.studies.outputs import save_figure
from covertlab.studies.sweep_plots import sweep_pictures
from covertlab.studies.table import Row

Summary = Mapping[str, Any]

_AGREEMENT = {True: "agrees", False: "DISAGREES", None: "-"}


def status_line(summary: Summary) -> str:
    status = summary["status"]
    counts = ", ".join(f"{count:,} {name}" for name, count in summary["counts"].items() if count)
    seed = "" if summary["seed"] is None else f", seed {summary['seed']}"
    opening = "Complete" if status == COMPLETE else f"INCOMPLETE ({status})"
    return f"{opening}: {len(summary['points']):,} points ({counts}){seed}."


def agreement_line(summary: Summary) -> str:
    verdicts = [row["agrees"] for row in summary["points"] if row["status"] == COMPLETE]
    if wrong := verdicts.count(False):
        return f"Theory: the measurement DISAGREES at {wrong} of {len(verdicts)} points."
    if True not in verdicts:
        return "Theory: no point has both a theory and enough data to compare."
    line = f"Theory: the measurement agrees at {verdicts.count(True)} of {len(verdicts)} points"
    return (
        f"{line}; the rest have no theory, or too little data." if None in verdicts else f"{line}."
    )


def brief_rows(summary: Summary) -> Rows:
    keys = list(summary["vary"])
    heading = (
        "K",
        "P_a",
        "DEP",
        "Theory",
        "Throughput",
        "Theory",
        "Match",
        "Covertness",
        "Against",
    )
    rows: Rows = [(*keys, *heading)]
    for row in summary["points"]:
        cells = ("", "", row["status"], "", "", "", "", "", "")
        if row["status"] == COMPLETE:
            cells = (
                str(row["cooperators"]),
                f"{row['alice_power']:.4g}",
                _measured(row, "dep"),
                number(row["dep_theory"], absent="none"),
                _measured(row, "throughput"),
                number(row["throughput_theory"], absent="none"),
                _AGREEMENT[row["agrees"]],
                "not shown" if row["doubt"] else row["verdict"],
                row["warden"],
            )
        rows.append((*(label(row[key]) for key in keys), *cells))
    return rows


def remarks(summary: Summary) -> list[str]:
    """Why points have no result, and then each note on the designs once."""
    reasons = [
        f"{', '.join(f'{key} = {label(row[key])}' for key in summary['vary'])}: "
        f"{row['status']}, as {row['reason']}"
        for row in summary["points"]
        if row["reason"]
    ]
    return reasons + list(dict.fromkeys(row["notes"] for row in summary["points"] if row["notes"]))


def _measured(row: Row, name: str) -> str:
    if row[name] is None:
        return "no slots"
    reach = max(row[f"{name}_high"] - row[name], row[name] - row[f"{name}_low"])
    return (
        f"{number(row[name])} ± {reach:.4f}"
        if reach >= 1e-4
        else f"{number(row[name])} ± {reach:.1g}"
    )


def write_sweep_report(
    folder: Path, summary: Summary, description: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the plots and the page, and return their paths."""
    with styled():
        pictures = dict(sweep_pictures(summary["vary"], summary["points"]))
        plots = [save_figure(folder / name, p.figure, 200) for name, p in pictures.items()]
    alarming = {
        status_line(summary): summary["status"] != COMPLETE,
        agreement_line(summary): summary["agrees"] is False,
    }
    settings = [(key, str(value)[:300]) for key, value in description["scenario"].items()]
    sections = [
        Section(
            "",
            [line for line, bad in alarming.items() if not bad],
            [line for line, bad in alarming.items() if bad],
        ),
        *(Section("", pictures=[picture]) for picture in pictures.values()),
        Section("Points", remarks(summary), table=brief_rows(summary), headed=True),
        Section("Scenario keys that are not at their defaults", table=settings, folded=True),
    ]
    title = description["scenario"].get("run.name") or f"Sweep of {', '.join(summary['vary'])}"
    write_page(folder / "report.html", title, sections)
    return {"plots": list(map(str, plots)), "report": str(folder / "report.html")}
