"""Measured channel gains from a CSV, .npy or .mat file, with a row for each slot."""

import csv
import re
from itertools import islice
from pathlib import Path
from typing import Literal

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.text import check_size, place, read_text, shown

MAX_BYTES = 16 << 20
MAX_GAINS = 4_000_000
MIN_ROWS = 2
_MOST_LINES_ABOVE = 200

Unit = Literal["amplitude", "power", "db"]

_NUMBER = re.compile(r"\(?[-+−]?([.,]?\d|nan|inf)", re.I)
_WHOLE_NUMBER = re.compile(r"\(?[-+−]?\.?\d[-+−\d.eEij ]*\)?")
_UNIT = re.compile(r"[\[(]?([mµμun]?[sVW]|[kMG]?Hz|deg|rad|lin(ear)?|a\.u\.|units?|-|#)?[\])]?")
_KINDS = {
    "real": r"(h|gain)?(real|re|i)(part|h)?\d*",
    "imag": r"(h|gain)?(imag|imaginary|im|q)(part|h)?\d*",
    "db": r".*(gain|power|rss|rssi|level|amplitude|magnitude|mag|h)\d*(in)?dbm?\d*|dbm?\d*",
    "loss": r".*(loss|attenuation)\d*(in)?db\d*",
    "power": r"(channel|power|linear)*(gain|power)(linear|lin)?\d*",
    "amplitude": r"h?(amplitude|amp|magnitude|mag|abs|envelope)h?\d*",
}
_COUNTER = r"|time.*|t|ts|slot|index|idx|n|no|sample|row|id|unnamed\d*"


def read_trace(path: Path, unit: Unit | None = None) -> Array:
    """Gains [slots, recordings]: complex, or real amplitudes.

    `unit` says what real numbers are, where the file does not.
    """
    try:
        check_size(path, path.stat().st_size, MAX_BYTES)
    except OSError as error:
        raise InputError(f"channel.trace_file: can't read {path}: {error.strerror}") from None
    reader = {".npy": _npy, ".mat": _mat}.get(path.suffix.lower())
    gains = _table(path, unit) if reader is None else _from_array(path, reader(path), unit)
    if len(gains) < MIN_ROWS or gains.size > MAX_GAINS:
        raise InputError(
            f"{path} has {gains.size:,} gains in {len(gains):,} rows; a trace needs {MIN_ROWS} "
            f"rows or more, and takes {MAX_GAINS:,} gains at most"
        )
    if (bad := np.flatnonzero(~np.isfinite(gains).all(1))).size:
        raise InputError(f"{path}: gain number {bad[0] + 1} is not a finite number")
    if not 1e-150 < np.abs(gains).max() < 1e150:
        raise InputError(f"{path} holds no gains that can be scaled to a mean power of 1")
    return gains


def _npy(path: Path) -> Array:
    try:
        return np.asarray(np.lib.format.open_memmap(path, "r"))  # type: ignore[no-untyped-call]
    except Exception as error:
        raise InputError(f"{path} is not a .npy file of numbers: {error}") from None


def _mat(path: Path) -> Array:
    from scipy import io

    try:
        listed = [(name, shape) for name, shape, kind in io.whosmat(path) if kind != "char"]
        arrays = [name for name, shape in listed if 1 < np.prod(shape, dtype=float) <= MAX_GAINS]
        if len(arrays) > 1:
            arrays = [name for name in arrays if _kind(name) != "counter"]
        loaded = io.loadmat(path, variable_names=arrays[:1]) if len(arrays) == 1 else None
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it with -v7") from None
    except Exception as error:
        raise InputError(f"{path} is not a readable .mat file: {error}") from None
    if loaded is None:
        found = shown(", ".join(name for name, _ in listed) or "nothing")
        raise InputError(f"{path} must hold one array of at most {MAX_GAINS:,} gains, not {found}")
    return np.asarray(loaded[arrays[0]])


def _from_array(path: Path, array: Array, unit: Unit | None) -> Array:
    if array.dtype.kind not in "iufc" or array.squeeze().ndim not in (1, 2) or not array.size:
        raise InputError(
            f"{path} holds {array.dtype} of shape {array.shape}, not a vector or a table of gains"
        )
    array = array.squeeze()
    array = array.reshape(len(array), -1)
    if array.shape[1] > len(array):
        raise InputError(f"{path} is wider than it is long; a trace has a row for each slot")
    return array.astype(complex) if array.dtype.kind == "c" else _amplitudes(path, array, unit)


def _amplitudes(path: Path, values: Array, unit: str | None) -> Array:
    if unit is None:
        raise InputError(
            f"{path} holds real numbers, and does not say what they are; set channel.trace_unit "
            "to amplitude, power or db"
        )
    values = values.astype(float)
    # By chance, 12 gains rise in order once in 479 million.
    if (
        values.shape[1] > 1
        and len(values) >= 12
        and (rising := (values[1:] > values[:-1]).all(0)).any()
    ):
        raise InputError(
            f"{path}: column {rising.argmax() + 1} of its gains only rises, as a time does; "
            "remove it, or in a CSV call it time"
        )
    if unit == "db":
        return np.asarray(10 ** (np.minimum(values, 6000) / 20))
    if (values < 0).any():
        raise InputError(
            f"{path} holds a negative {unit}; if it is in dB, set channel.trace_unit = db"
        )
    return np.sqrt(values) if unit == "power" else values


def _table(path: Path, unit: Unit | None) -> Array:
    header, rows = _cells(path)
    kinds = [_kind(cell) for cell in header] if header else [""] * len(next(iter(rows.values())))
    named = any(kind in _KINDS for kind in kinds)
    used = [at for at, kind in enumerate(kinds) if (kind in _KINDS if named else kind != "counter")]
    if not used:
        raise InputError(f"{path} has no column of gains")
    columns = np.array([_numbers(place(path, n), row, used, len(kinds)) for n, row in rows.items()])
    of = {kind: columns[:, [kinds[at] == kind for at in used]] for kind in (*_KINDS, "")}
    if of["real"].shape != of["imag"].shape:
        raise InputError(f"{path} needs an imaginary column for each real one")
    if of["real"].size:
        return np.asarray(of["real"].real + 1j * of["imag"].real)
    if columns.imag.any():
        return columns
    if len(present := [kind for kind, values in of.items() if values.size]) > 1:
        raise InputError(f"{path} has columns of {' and of '.join(present)}; keep one kind")
    if not header and len(used) > 1:
        raise InputError(
            f"{path} has {len(used)} columns and no header; name them, as real,imag or time,power"
        )
    if present == ["loss"]:
        return _amplitudes(path, -columns.real, "db")
    return _amplitudes(path, columns.real, unit or present[0] or None)


def _kind(cell: str) -> str:
    letters = re.sub(r"[\W_]", "", cell[:100].lower())
    if re.fullmatch(_COUNTER, letters):
        return "counter"
    return next((kind for kind, words in _KINDS.items() if re.fullmatch(words, letters)), "")


def _cells(path: Path) -> tuple[list[str], dict[int, list[str]]]:
    """The header, if there is one, and the rows by their lines."""
    lines = {
        number: line
        for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1)
        if line.strip(' \t,;|"\xa0')
    }
    header, start = _named_header(lines) or _header_above_numbers(path, lines)
    body = {
        n: line for n, line in lines.items() if n >= start and not line.lstrip().startswith("#")
    }
    model = header.lstrip("#% ") if header else body[start]
    mark = next((mark for mark in ";\t|," if mark in model), None)
    if mark is None and len(re.findall(r"(?:^|\s)\(?[-−]?[\d.]", body[start].strip())) > 1:
        mark = " "

    def split(line: str) -> list[str]:
        try:
            cells = next(
                csv.reader([line.strip(" ")], delimiter=mark or ";", skipinitialspace=True)
            )
        except csv.Error as error:
            raise InputError(f"{path} is not a table: {error}") from None
        while cells and not cells[-1].strip():
            cells.pop()
        return [cell.strip() for cell in cells]

    return split(model) if header else [], {number: split(line) for number, line in body.items()}


def _named_header(lines: dict[int, str]) -> tuple[str, int] | None:
    """A line that names a column of gains just above numbers, and the line where those start."""
    header, has_units = "", False
    for number, line in islice(lines.items(), _MOST_LINES_ABOVE):
        cells = [cell.strip("#%\"' \r\xa0") for cell in re.split(r"[;\t|,]", line[:2000])]
        if any(_WHOLE_NUMBER.fullmatch(cell) for cell in cells):
            if header:
                return header, number
        elif any(_kind(cell) in _KINDS for cell in cells):
            header, has_units = line, False
        elif has_units or not all(_UNIT.fullmatch(cell) for cell in cells):
            header = ""
        else:
            has_units = True
    return None


def _header_above_numbers(path: Path, lines: dict[int, str]) -> tuple[str, int]:
    header = ""
    for number, line in lines.items():
        words = re.search(r"[a-df-hk-z]{2}", re.sub("(?i)nan|inf", "", line), re.I)
        if _NUMBER.match(line.lstrip(" \t\"'\xa0,;")) and not words:
            return header, number
        header = line
    raise InputError(f"{path} has no rows of numbers")


def _numbers(where: str, row: list[str], used: list[int], width: int) -> list[complex]:
    if not used[-1] < len(row) <= width:
        hint = "decimal commas need semicolons between the cells"
        raise InputError(
            f"{where}: the row has {len(row)} cells, and the table {width} columns; "
            + (hint if len(row) > width else "a gain is missing")
        )
    numbers = []
    for cell in (row[at] for at in used):
        text = re.sub(r"\s", "", cell).replace("−", "-").replace(",", ".")
        if text.startswith("(") and not text.endswith(("i)", "j)")):
            raise InputError(f"{where}: {shown(cell)} may be negative; use a sign, not brackets")
        try:
            numbers.append(complex(re.sub(r"i(?=\)?$)", "j", text)))
        except ValueError:
            raise InputError(f"{where}: {shown(cell)} is not a number") from None
    return numbers
