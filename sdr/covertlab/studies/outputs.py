"""The files that a study leaves: CSV tables, and figures as PDF and PNG."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covertlab.records.files import write_atomically
from covertlab.records.tables import write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Rows that all have the same columns."""
    text = io.StringIO(newline="")
    write_table(text, list(rows[0]), [list(row.values()) for row in rows])
    write_atomically(path, text.getvalue().encode())


def save_figure(stem: Path, figure: "Figure", dpi: int) -> Path:
    """Write STEM.pdf and STEM.png, and return the second. Call it inside `styled`."""
    # Laying a figure out costs as much as drawing it, and once serves every copy.
    figure.set_dpi(dpi)
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)
    figure.set_layout_engine(None)
    for kind, options in (("pdf", {"metadata": {"CreationDate": None}}), ("png", {})):
        image = io.BytesIO()
        figure.savefig(image, format=kind, dpi=dpi, **options)  # type: ignore[arg-type]
        write_atomically(path := stem.with_suffix(f".{kind}"), image.getvalue())
    return path
