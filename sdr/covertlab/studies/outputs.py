"""The files that a study leaves: CSV tables, and figures as PDF and PNG."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covertlab.analysis.report.style import image_of, lay_out_once
from covertlab.records.export import write_table
from covertlab.records.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Rows that all have the same columns."""
    text = io.StringIO(newline="")
    write_table(text, list(rows[0]), [list(row.values()) for row in rows])
    write_atomically(path, text.getvalue().encode())


def save_figure(stem: Path, figure: "Figure", dpi: int) -> Path:
    """Write STEM.pdf and STEM.png, and return the second. Call it inside `styled`."""
    lay_out_once(figure, dpi)
    for kind in ("pdf", "png"):
        write_atomically(path := stem.with_suffix(f".{kind}"), image_of(figure, dpi, kind))
    return path


def provenance(runs: Sequence[Mapping[str, Any]]) -> str:
    """The engine, the slots and N behind measured points."""

    def span(name: str) -> str:
        low, high = min(run[name] for run in runs), max(run[name] for run in runs)
        return f"{low:,}" if low == high else f"{low:,}–{high:,}"

    engines = " and ".join(sorted({run["engine"] for run in runs}))
    unit = "paired slots" if all(run.get("paired") for run in runs) else "slots"
    return f"{engines} engine, {span('slots')} {unit} a run, N = {span('samples')}"
