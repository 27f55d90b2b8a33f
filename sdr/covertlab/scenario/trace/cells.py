"""Numbers as spreadsheets, MATLAB and Python spell them."""

import re

from covertlab.text import shown

_SIZE = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SPACED = re.compile(rf"(?<=[\d.]) +([-+−]) +(?=-?{_SIZE} ?\*?[ijIJ]\b|[ij]\*?[\d.])")
_PAIR = re.compile(rf"\((?=[^()]{{0,60}}\.)([-+]?{_SIZE}), ?([-+]?{_SIZE})\)")
_UNIT_FIRST = re.compile(rf"[ij]\*?({_SIZE})(?=\)?$)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’\s])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
# Three digits after the mark: it may be a decimal mark, or group thousands.
_TWO_READINGS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def joined(line: str) -> str:
    """With `1 + 2i` and `(1.0,2.0)` as one word each, so that no delimiter splits them."""
    return _PAIR.sub(r"\1+\2j", _SPACED.sub(r"\1", line))


def trimmed(row: list[str]) -> list[str]:
    """Without the spaces around each cell, and the empty cells at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str) -> complex:
    """Raises ValueError, with the reason."""
    if not cell:
        raise ValueError("a gain is missing")
    text = cell.replace("−", "-").lower()
    if (grouped := _GROUPED.fullmatch(text)) and not _TWO_READINGS.fullmatch(text):
        text = text.replace(grouped[1], "")
    if text.endswith(("i", "j", "i)", "j)")) or _UNIT_FIRST.search(text):
        text = _UNIT_FIRST.sub(r"\1j", re.sub(r"\s", "", text))
        text = re.sub(r"\*?[ij](?=\)?$)", "j", text).replace("+-", "-")
    elif text.startswith("(") and is_number(text.strip("()")):
        raise ValueError(f"{shown(cell)} may be negative; use a sign, not brackets")
    try:
        return complex(re.sub(r"^([-+])\s+", r"\1", text).replace(",", "."))
    except ValueError:
        raise ValueError(f"{shown(cell)} is not a number") from None


def is_number(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return cell.lower() not in ("i", "j")


def first_ambiguous(cells: list[str]) -> int | None:
    """A cell such as 2,068, where the others don't show that its mark is decimal.

    If every cell is of that form, both readings give the same gains once they are scaled.
    """
    doubtful = [at for at, cell in enumerate(cells) if _TWO_READINGS.fullmatch(cell)]
    others = [cell for cell in cells if not _TWO_READINGS.fullmatch(cell) and cell != "0"]
    if not doubtful or not others:
        return None
    decimal = {mark for cell in others for mark in _decimal_mark(cell)}
    return next((at for at in doubtful if cells[at][-4] not in decimal), None)


def _decimal_mark(cell: str) -> list[str]:
    marks = re.findall("[.,]", cell)
    return marks[-1:] if len(marks) == len(set(marks)) else []
