"""The columns of a table in text: its header, its delimiter and its rows."""

import csv
import re
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from covertlab.errors import InputError
from covertlab.scenario.trace.cells import first_ambiguous, is_number, joined, number, trimmed
from covertlab.scenario.trace.columns import MAX_BYTES, Column, meaning, slot_axis, too_wide
from covertlab.text import place, read_text, shown

_MOST_LINES_ABOVE = 200
_FOOT = 10  # Rows at the end, in which a spreadsheet has its totals

_NUMBER = re.compile(r"\(?[-+−]?([.,]?\d|nan|inf)", re.I)
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]))")  # Not a spreadsheet's #DIV/0!
_OPEN_QUOTE = re.compile(r'(^|[,;\t])"[^",;\t][^"]*$')
_NEARLY_A_NUMBER = re.compile(r"\(?[-+−]?\d*[.,]?\d+(\)|-| ?dB\w*| ?\w?[WV])")
_INTEGER = re.compile(r"-?\d{1,15}")
_WHOLE_PAIR = re.compile(r"\s*[-+−]?\d+(,\d+)?\s*")
_UNIT = re.compile(
    r"[\[(]?([mµμun]?[sVW]|k?m|[kMG]?Hz|dB\w{0,2}|deg|rad|°|lin(ear)?|a\.u\.|units?|-|#)?[\])]?"
)
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|mean|average|avg|median|std|stdev|min(imum)?|max(imum)?|count):?",
    re.I,
)

Lines = dict[int, str]
Rows = dict[int, list[str]]


def read_table(path: Path, rows_are_slots: bool) -> list[Column]:
    """The columns that hold numbers."""
    lines = {
        at: joined(line)
        for at, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        if line.strip(' \t,;|"\xa0')
    }
    for at, line in lines.items():
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and not _COMMENT.match(line):
            raise InputError(f"{place(path, at)}: a quote is not closed; keep each row on one line")
    names, rows = _names_and_rows(path, lines)
    numbers = list(range(1, len(names) + 1))
    if not any(names) and len(rows) > 1:
        names, numbers, rows = _with_numbered_header(rows) or (names, numbers, rows)
    two_readings = numbers == [1, 2] and all(_WHOLE_PAIR.fullmatch(lines[at]) for at in rows)
    if two_readings and not (any(names) or rows_are_slots):
        raise InputError(
            f"{path} has 2 columns and no header, or one with decimal commas. For decimal commas, "
            "put a name such as gain_db in a line above; otherwise choose column 1 or 2 with "
            "--set trace_columns=NUMBER"
        )
    for at, row in rows.items():
        if len(row) > len(names):
            raise InputError(
                f"{place(path, at)}: the row has {len(row)} cells, and the table {len(names)} "
                "columns; decimal commas need semicolons between the cells"
            )
        row += [""] * (len(names) - len(row))
    axis = 0 if any(names) else slot_axis((len(rows), len(names)))
    if axis is None and not rows_are_slots:
        raise InputError(too_wide(str(path)))
    if axis:
        return [
            _column(path, n, "", row, [at] * len(row))
            for n, (at, row) in enumerate(rows.items(), 1)
        ]
    table = [list(cells) for cells in zip(*rows.values(), strict=True)]
    _refuse_summaries(path, list(rows), table)
    columns = [
        _column(path, n, name, cells, list(rows))
        for n, name, cells in zip(numbers, names, table, strict=True)
        if meaning(name).role == "gain" or any(map(_is_numeric, cells[:50]))
    ]
    if not columns:
        raise InputError(_column(path, 1, "", table[-1], list(rows)).fault)
    return columns


def _is_numeric(cell: str) -> bool:
    """Gains that can't be read must not be passed over as if they were words."""
    return is_number(cell) or bool(_NEARLY_A_NUMBER.fullmatch(cell[:100]))


def _names_and_rows(path: Path, lines: Lines) -> tuple[list[str], Rows]:
    heading, start = _named_header(lines) or _header_above_numbers(path, lines)
    heading = [line.lstrip("#%! ") for line in heading]
    body = {at: line for at, line in lines.items() if at >= start and not _COMMENT.match(line)}
    if not body:
        raise InputError(f"{path} has no rows of numbers")
    mark = _delimiter(heading[0] if heading else None, next(iter(body.values())))
    rows = {at: _split(path, line, mark) for at, line in body.items()}
    width = len(next(iter(rows.values())))
    if heading and mark == " ":
        spaced = re.split(r"\s{2,}", heading[0].strip())
        names = spaced if len(spaced) == width else re.split(r"\s+(?![\[(])", heading[0].strip())
        return [name.strip('"') for name in names] if len(names) == width else [""] * width, rows
    if not heading or (width > 1 and mark not in heading[0]):  # It is a title.
        return [""] * width, rows
    names = _split(path, heading[0], mark)
    for at, unit in enumerate(_split(path, heading[1], mark)[: len(names)] if heading[1:] else ()):
        names[at] = f"{names[at]} {unit}".strip()
    # pandas and R leave the column of row numbers without a name.
    return ["index", *names[1:]] if names[1:] and not names[0] else names, rows


def _delimiter(header: str | None, row: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", row).strip(" ")
    shared = [mark for mark in ";\t|," if mark in bare and mark in (header or "")]
    if marks := shared or [mark for mark in ";\t|" if mark in bare]:
        return marks[0]
    words = bare.split()
    if len(words) > 1 and all(is_number(word) and word[-1] != "," for word in words):
        return " "
    # Under a header of one name, a comma is a decimal mark if it can be one.
    if "," in bare and (header is None or not is_number(bare)):
        return ","
    if marks := [mark for mark in ";\t," if mark in (header or "")]:
        return marks[0]
    return " " if len(words) > 1 and any(map(is_number, words[1:])) else ";"


def _split(path: Path, line: str, mark: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from None
    return trimmed(cells)


def _rough_cells(line: str) -> list[str]:
    return [cell.strip("#%\"' \r\xa0") for cell in re.split(r"[;\t|,]", line[:2000])]


def _with_line(heading: list[str], line: str) -> list[str]:
    """The header so far: the last line of words, or that and its line of units."""
    alike = len(heading) == 1 and len(_rough_cells(line)) <= len(_rough_cells(heading[0]))
    is_units = all(map(_UNIT.fullmatch, _rough_cells(line)))
    return [*heading, line] if alike and is_units else [line]


def _named_header(lines: Lines) -> tuple[list[str], int] | None:
    """A header that names a gain just above numbers, and the line where those start."""
    heading: list[str] = []
    for at, line in islice(lines.items(), _MOST_LINES_ABOVE):
        is_comment = _COMMENT.match(line)
        if is_comment or not any(map(is_number, _rough_cells(line))):
            if not (is_comment and _names_a_gain(heading) and not _COMMENT.match(heading[0])):
                heading = _with_line(heading, line)
        elif _names_a_gain(heading):
            return heading, at
    return None


def _names_a_gain(heading: list[str]) -> bool:
    cells = (cell for line in heading for cell in _rough_cells(line))
    return any(meaning(cell).role in ("gain", "doubtful") for cell in cells)


def _header_above_numbers(path: Path, lines: Lines) -> tuple[list[str], int]:
    """A row of numbers alone, or failing that, the first with a number where the last has one."""

    def is_numbers(line: str) -> bool:
        words = re.search(r"[a-df-hk-z]{2}", re.sub("(?i)nan|inf", "", line), re.I)
        return bool(_NUMBER.match(line.lstrip(" \t\"'\xa0,;"))) and not words

    def shape(line: str) -> list[bool]:
        return [is_number(word) for cell in _rough_cells(line) for word in cell.split()[-1:]]

    last = shape(next(reversed(lines.values()), ""))
    for starts in (is_numbers, lambda line: any(last) and shape(line) == last):
        heading: list[str] = []
        for at, line in islice(lines.items(), _MOST_LINES_ABOVE):
            if starts(line):
                return heading, at
            heading = _with_line(heading, line)
    raise InputError(f"{path} has no rows of numbers in its first {_MOST_LINES_ABOVE} lines")


def _with_numbered_header(rows: Rows) -> tuple[list[str], list[int], Rows] | None:
    """Where the first row numbers the columns, as pandas' 0, 1, 2 does."""
    (_, first), *below = rows.items()
    cells = first[1:] if (indexed := first[:1] == [""]) else first
    if not cells or not all(map(_INTEGER.fullmatch, cells)):
        return None
    numbers = [int(cell) for cell in cells]
    if numbers == list(range(len(cells))):
        is_header = indexed or all(row != first for _, row in below)
    else:
        stands_out = not any(all(map(_INTEGER.fullmatch, row)) for _, row in below)
        rises = len(cells) > 1 and all(a < b for a, b in pairwise(numbers))
        is_header = rises and (indexed or stands_out or len(cells) >= 8)
    if not is_header:
        return None
    names = ["index"] * indexed + [""] * len(cells)
    return names, [numbers[0] - 1] * indexed + numbers, dict(below)


def _refuse_summaries(path: Path, lines: list[int], table: list[list[str]]) -> None:
    """A row is labelled as a total, or is at the foot and lacks the number that the others have."""
    for cells in table:
        found = [at for at, cell in enumerate(cells) if _SUMMARY.fullmatch(cell)]
        found = found if len(found) == len({cells[at] for at in found}) else []
        if cells is table[0] and table[1:] and all(map(_NUMBER.match, cells[:-_FOOT] or cells[:1])):
            foot = range(len(cells))[-_FOOT:]
            found += [at for at in foot if not _NUMBER.match(cells[at])]
        if found:
            raise InputError(
                f"{place(path, lines[found[0]])}: the row that has {shown(cells[found[0]])} may "
                "be a total or a comment, not a slot; remove it"
            )


def _column(path: Path, n: int, name: str, cells: list[str], lines: list[int]) -> Column:
    numbers, fault = [], ""
    try:
        numbers = [complex(float(cell)) for cell in cells]
    except ValueError:
        try:
            for cell in cells:
                numbers.append(number(cell))
        except ValueError as reason:
            fault = f"{place(path, lines[len(numbers)])}: {reason}"
    if not fault and (at := first_ambiguous(cells)) is not None:
        fault = (
            f"{place(path, lines[at])}: the mark in {shown(cells[at])} may be a decimal mark, or "
            "group thousands; save the numbers without separators, or with more decimals"
        )
    values = np.array(numbers, complex)
    return Column(n, name, values if values.imag.any() else values.real, fault=fault)
