"""Bursts and windows as rows, the same in CSV, in JSON and on the terminal."""

from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

from covertlab.arrays import Array, Flags, Ints
from covertlab.capture.listening.windows import Windows
from covertlab.capture.results.truth import MIXED
from covertlab.records.export import write_numbers, write_table

Row = Sequence[Any]

HEADERS = {
    "bursts": ("start", "samples", "start_s", "duration_s", "mean_dbfs", "peak_dbfs"),
    "windows": ("start", "start_s", "energy", "energy_dbfs", "decision", "valid", "truth"),
}
_COLUMN_WIDTH = 13


def in_decibels(power: Any) -> Any:
    """NaN for no power at all, which CSV leaves empty and JSON makes null."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(np.where(np.asarray(power) > 0, power, np.nan))


def level_of(power: float) -> float | None:
    return float(in_decibels(power)) if power > 0 else None


def burst_rows(bursts: Array, window: int, rate: float | None) -> list[Row]:
    start, samples, period = bursts["start"], bursts["windows"] * window, rate or np.nan
    mean, peak = in_decibels([bursts["total"] / bursts["windows"], bursts["peak"]]).round(3)
    return _rows(start, samples, start / period, samples / period, mean, peak)


def window_rows(windows: Windows, truth: Ints, rate: float | None) -> list[Row]:
    return _rows(
        windows.start,
        windows.start / (rate or np.nan),
        windows.energy,
        in_decibels(windows.energy).round(3),
        _flags(windows.decision, ~np.isnan(windows.threshold)),
        windows.valid.astype(int),
        _flags(truth, truth != MIXED),
    )


def _flags(values: Array, known: Flags) -> Array:
    flags = values.astype(int).astype(object)
    flags[~known] = None
    return flags


def _rows(*columns: Array) -> list[Row]:
    return list(zip(*(column.tolist() for column in columns), strict=True))


def as_text(cell: Any) -> str:
    """A cell for people; what is unknown is left empty."""
    if cell is None or cell != cell:
        return ""
    return f"{cell:.9g}" if isinstance(cell, float) else str(cell)


class Listing:
    """Every burst or every window, written as it comes, as CSV or in columns."""

    def __init__(self, kind: str, stream: TextIO, as_csv: bool = True) -> None:
        self.kind, self._stream, self._as_csv = kind, stream, as_csv
        self._heading: list[Row] = [HEADERS[kind]]

    def write(self, rows: list[Row]) -> None:
        heading, self._heading = self._heading, []
        if self._as_csv:
            if heading:
                write_table(self._stream, heading[0], [])
            write_numbers(self._stream, rows)
        else:
            for row in heading + rows:
                line = " ".join(as_text(cell).rjust(_COLUMN_WIDTH) for cell in row)
                self._stream.write(f"{line.rstrip()}\n")
        self._stream.flush()
