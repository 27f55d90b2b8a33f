"""CSV tables that a spreadsheet can open safely."""

import csv
import itertools
import math
import numbers
import re
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

import numpy as np

from covertlab.records.files import to_json

# Where semicolons or tabs part the cells, a spreadsheet starts a new one after each.
_FORMULA = re.compile(r'(^|[;\t\n])(?=[^\S\t\n]*"*[=+\-@＝＋－＠])')


def write_table(stream: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write CSV to a stream opened with `newline=""`.

    Flags become 0 or 1, None and NaN become empty cells, and numbers keep every digit. Text that
    a spreadsheet would take for a formula gets an apostrophe in front.
    """
    lines = itertools.chain([header], rows)
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, line) for line in lines)


def write_numbers(stream: TextIO, rows: Sequence[Sequence[float | None]]) -> None:
    """More rows of a table, of finite numbers, None and NaN alone."""
    if rows:
        stream.write(
            to_json(rows)[2:-2].replace(b"],[", b"\n").replace(b"null", b"").decode() + "\n"
        )


def _cell(value: Any) -> int | float | str:
    if value is None:
        return ""
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if isinstance(value, float | numbers.Real):
        return "" if math.isnan(value) else float(value)
    return _FORMULA.sub(r"\1'", re.sub(r"\r\n?", "\n", str(value)).replace("\0", ""))
