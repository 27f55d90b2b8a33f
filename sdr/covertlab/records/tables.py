"""CSV tables that a spreadsheet can open safely."""

import csv
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import numpy as np

# Where semicolons or tabs part the cells, a spreadsheet starts a new one after each.
_FORMULA = re.compile(r'(^|[;\t\n])(?=[^\S\t\n]*+"*+[=+\-@＝＋－＠])')


def write_table(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write CSV to a stream opened with `newline=""`.

    Flags become 0 or 1, None and NaN become empty cells, and numbers keep every digit. Text that
    a spreadsheet would take for a formula gets an apostrophe in front.
    """
    write_rows(stream, [header])
    write_rows(stream, rows)


def write_rows(stream: TextIO, rows: Iterable[Sequence[Any]]) -> None:
    """More rows of a table that `write_table` began."""
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> int | float | str:
    # Plain numbers come first: a table may have millions.
    if type(value) is int or (type(value) is float and value == value):
        return value
    if value is None:
        return ""
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, float | numbers.Real):
        return "" if math.isnan(value) else float(value)
    return _FORMULA.sub(r"\1'", re.sub(r"\r\n?", "\n", str(value)).replace("\0", ""))
