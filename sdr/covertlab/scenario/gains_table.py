"""A CSV table with a row for each user, and its mean gain towards Bob, Willie or both."""

import csv
import difflib
import io
import re
from pathlib import Path
from typing import NamedTuple

from pydantic import TypeAdapter, ValidationError

from covertlab.errors import InputError
from covertlab.scenario.core_tables import Level
from covertlab.scenario.option_tables import MAX_LISTED_USERS
from covertlab.scenario.quantities import parse_power
from covertlab.scenario.trace.cells import trimmed
from covertlab.text import place, read_text, shown

MAX_BYTES = 1 << 20
MAX_TITLE_LINES = 50

_RECEIVERS = ("bob", "willie")
_FILLER = "(?:gains?|mean|average|avg|channel|power|towards?|to|at|in|linear|lin|db)*"
_COLUMN = re.compile(f"{_FILLER}(bob|willie){_FILLER}")
_NUMERIC = re.compile(r"[-+−]?[\d.,]*\d")
# Three digits after the mark: it may be a decimal mark, or group thousands.
_TWO_READINGS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}(?![\de])", re.I)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'’\s])\d{3}(?!\1)[.,]\d+")
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.I)


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


def read_gains(path: Path) -> dict[str, list[float]]:
    """Linear gains under the keys `channel.gain_bob` and `channel.gain_willie`, where given."""
    lines = io.StringIO(read_text(path, MAX_BYTES)).readlines()
    header = _find_header(path, lines[: MAX_TITLE_LINES + 1])
    columns = _columns(place(path, header.line), header.cells)
    rows = _rows(path, lines, header)
    marks = _decimal_marks([row[at] for row in rows.values() for at in columns.values()], header)
    gains: dict[str, list[float]] = {f"channel.gain_{receiver}": [] for receiver in columns}
    level: TypeAdapter[float] = TypeAdapter(Level)
    for line, row in rows.items():
        for receiver, at in columns.items():
            in_decibels = "db" in _letters(header.cells[at]).replace(receiver, " ")
            try:
                gain = _gain(row[at], in_decibels, marks)
                gains[f"channel.gain_{receiver}"].append(level.validate_python(gain))
            except ValueError as error:
                outside = "must be between 1e-6 and 1e6 (±60 dB)"
                reason = outside if isinstance(error, ValidationError) else error
                cell = f"{shown(row[at])} under {shown(header.cells[at])}"
                raise InputError(f"{place(path, line)}: {cell} {reason}") from None
    return gains


def _letters(cell: str) -> str:
    return re.sub(r"[\W_]", "", cell[:100].lower())


def _find_header(path: Path, lines: list[str]) -> _Header:
    """The last line before the numbers that names a gain; a title may name one too."""
    found: list[_Header] = []
    for number, line in enumerate(lines, 1):
        # Semicolons come first, so that a single column may have decimal commas.
        splits = {mark: _split(line, mark) for mark in ";,\t|"}
        if found and any(_NUMERIC.match(cell) for cell in splits[found[-1].delimiter]):
            break
        headers = [
            _Header(number, mark, cells)
            for mark, cells in splits.items()
            if any(_COLUMN.fullmatch(_letters(cell)) for cell in cells)
        ]
        found += [max(headers, key=lambda header: len(header.cells))] if headers else []
    if not found:
        raise InputError(
            f"{path} has no header: one of its first {MAX_TITLE_LINES} lines must name a column "
            "gain_bob, gain_willie, gain_bob_db or gain_willie_db"
        )
    return found[-1]


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error:
        return []


def _columns(where: str, cells: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    others = []
    for at, cell in enumerate(cells):
        if not (named := _COLUMN.fullmatch(_letters(cell))):
            others.append(cell)
        elif columns.setdefault(named[1], at) != at:
            raise InputError(f"{where}: two columns give the gain towards {named[1].title()}")
    # Passing over a misspelt column would leave its gains at 1 without a word.
    for receiver in (receiver for receiver in _RECEIVERS if receiver not in columns):
        for cell in others:
            letters = _letters(cell)
            close = difflib.get_close_matches(letters, [receiver, f"gain{receiver}"], cutoff=0.75)
            if close or receiver in letters or "gain" in letters:
                raise InputError(
                    f"{where}: can't tell what the column {shown(cell)} holds; "
                    f"call it gain_{receiver} or gain_{receiver}_db, or remove it"
                )
    return columns


def _rows(path: Path, lines: list[str], header: _Header) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    # Strictly, or a quote that is never closed would swallow the users below it.
    body = (re.sub(r'" +(?=[,;\t|]|$)', '"', line) for line in lines[header.line :])
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for row in map(trimmed, reader):
            if row and not (len(row) == 1 and row[0].startswith("#")):
                _check_row(row, len(header.cells), len(rows))
                rows[line] = row + [""] * (len(header.cells) - len(row))
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{place(path, line)}: the row's quotes don't pair up ({error})") from None
    except ValueError as error:
        raise InputError(f"{place(path, line)}: {error}") from None
    if not rows:
        raise InputError(f"{path} has no users below its header")
    return rows


def _check_row(row: list[str], width: int, users: int) -> None:
    if users == MAX_LISTED_USERS:
        raise ValueError(f"there are more users than the limit, {MAX_LISTED_USERS}")
    if len(row) > width:
        raise ValueError(
            f"the row has {len(row)} cells and the header {width}; "
            "decimal commas need semicolons between the cells"
        )
    if row[0].startswith("#") or any(_TOTAL.fullmatch(cell) for cell in row):
        raise ValueError("the row may be a total or a comment, not a user; remove or rename it")


def _decimal_marks(cells: list[str], header: _Header) -> set[str]:
    """The marks that the table is seen to use, or else the one that goes with its delimiter."""
    plain = [cell for cell in cells if not _TWO_READINGS.match(cell)]
    seen = {mark for mark in ".," for cell in plain if mark in cell}
    return seen or {"," if header.delimiter == ";" and len(header.cells) > 1 else "."}


def _gain(cell: str, in_decibels: bool, marks: set[str]) -> float:
    if not cell:
        raise ValueError("is empty, and every user needs a gain")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    if _TWO_READINGS.match(cell) and marks != {"," if "," in cell else "."}:
        raise ValueError("is ambiguous: its mark may be a decimal mark, or group thousands")
    text = cell.replace(",", ".")
    gain = parse_power(f"{text} dB" if in_decibels and not text.lower().endswith("db") else text)
    if gain < 0:
        raise ValueError("is negative; if the column is in dB, end its name in _db")
    return gain
