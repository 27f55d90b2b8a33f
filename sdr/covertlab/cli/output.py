"""Printing. Results go to standard output; everything else goes to standard error."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from covertlab.text import printable


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def complain(message: str) -> None:
    note(f"covertlab: {message}")


def print_json(value: Any) -> None:
    from covertlab.records.files import to_json

    print(to_json(value, indent=True).decode(), flush=True)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Left-aligned columns of plain text."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(("  " + "   ".join(map(str.ljust, row, widths))).rstrip())


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """GNU Radio, UHD and users' detectors write to standard output, which is kept for results."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
