"""A detection as rows and words, the same in CSV, in JSON, on the terminal and in the report."""

from collections.abc import Sequence
from typing import Any, Final, TextIO

import numpy as np

from covertlab.analysis.wording import FIGURE_NAMES, Rows, number
from covertlab.arrays import Array, Flags, Ints
from covertlab.capture.listening.windows import Windows
from covertlab.capture.results.summary import Burst, Estimate, Summary
from covertlab.capture.results.truth import MIXED
from covertlab.records.export import write_numbers, write_table

Row = Sequence[Any]

HEADERS = {
    "bursts": tuple(Burst.__annotations__),
    "windows": ("start", "start_s", "energy", "energy_dbfs", "decision", "valid", "truth"),
}
_COLUMN_WIDTH = 13

_ORIGINS = {
    "given": "as given",
    "recording": "the run's own",
    "noise": "set from noise for a false-alarm rate of {:g}",
    "capture": "estimated from the capture's quietest windows for a false-alarm rate of {:g}",
}
_WILLIES_FIGURES: Final = ("dep", "false_alarm", "miss")
_BURST_HEADINGS = ("Start", "Samples", "Start (s)", "Duration (s)", "Mean (dBFS)", "Peak (dBFS)")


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


def status_line(summary: Summary) -> str:
    status = "Complete" if summary["status"] == "complete" else "INCOMPLETE (interrupted)"
    return f"{status}: {summary['source']}"


def summary_rows(summary: Summary) -> Rows:
    rate, band = summary["sample_rate"], summary["band"]
    samples = f"{summary['samples']:,} of {summary['datatype']} ({summary['container']})"
    if rate:
        samples += f", {summary['samples'] / rate:.6g} s at {_scaled(rate, 'S/s')}"
    if summary["captures"] > 1:
        samples += f", in {summary['captures']:,} captures"
    windows = f"{summary['windows']:,} of {summary['window']:,} samples"
    if summary["invalid_windows"]:
        windows += f"; {summary['invalid_windows']:,} not valid, and left out"
    if summary["dead_windows"]:
        windows += f"; {summary['dead_windows']:,} with a constant stretch"
    power = _dbfs(summary["mean_power_dbfs"])
    if band or summary["dc_removed"]:
        done = ["in the band" * bool(band), "without DC" * summary["dc_removed"]]
        power += f" {', '.join(filter(None, done))}; {_dbfs(summary['input_power_dbfs'])} as read"
    rows = {
        "Samples": samples,
        "Centre": _scaled(summary["frequency"], "Hz") if summary["frequency"] else None,
        "Band": f"{_scaled(band['width'], 'Hz')} wide at {_scaled(band['offset'], 'Hz')}"
        if band
        else None,
        "Windows": windows,
        "Mean power": power,
        **_decision_rows(summary),
    }
    return [(label, text) for label, text in rows.items() if text]


def _decision_rows(summary: Summary) -> dict[str, str | None]:
    if summary["threshold"] is None:
        return {"Threshold": "none, so no decisions"}
    noise, moving = summary["noise"], summary["moving_floor"]
    if moving:
        origin = (
            f"at the end; it follows the floor for a false-alarm rate of {summary['false_alarm']:g}"
        )
    elif summary["threshold_from"] == "capture" and not noise:
        origin = "just over the silence between the bursts"
    else:
        origin = _ORIGINS[summary["threshold_from"]].format(summary["false_alarm"])
    rows: dict[str, str | None] = {"Threshold": f"{_dbfs(summary['threshold_dbfs'])}, {origin}"}
    if noise:
        level = _dbfs(level_of(noise.noise_power))
        if moving:
            level = (
                f"moves between {_dbfs(moving['lowest_dbfs'])} and {_dbfs(moving['highest_dbfs'])}"
            )
        rows["Noise"] = (
            f"{level}, about one count of the samples or less"
            if noise.method == "quantised"
            else f"{level}; a window's spread is that of {noise.effective_samples:,.1f} "
            "independent samples"
        )
        if interval := noise.rate_interval:
            rows["Rate to expect"] = (
                f"{interval[0]:.3g} to {interval[1]:.3g} (95%), from this much noise"
            )
    rows["Detections"] = (
        f"{summary['detections']:,} windows, {_estimate(summary['detection_rate'])}"
    )
    rows["Bursts"] = f"{summary['burst_count']:,}"
    if truth := summary["truth"]:
        counts = truth["counts"]
        known = f"{counts['active']:,} active and {counts['silent']:,} silent windows"
        mixed = f"; {counts['mixed']:,} partly active, left out" if counts["mixed"] else ""
        rows["Ground truth"] = known + mixed
        rows |= {FIGURE_NAMES[name]: _estimate(truth[name]) for name in _WILLIES_FIGURES}
    return rows


def burst_table(summary: Summary, most: int) -> Rows:
    """The first bursts under a heading row. With no sample rate there are no times."""
    bursts = summary["bursts"][:most]
    rows = [_BURST_HEADINGS, *(tuple(map(as_text, burst.values())) for burst in bursts)]
    return [row if summary["sample_rate"] else (*row[:2], *row[4:]) for row in rows]


def _dbfs(level: float | None) -> str:
    return "zero" if level is None else f"{level:.2f} dBFS"


def _scaled(value: float, unit: str) -> str:
    steps = sum(abs(value) >= 1000**power for power in (1, 2, 3))
    return f"{value / 1000**steps:.10g} {('', 'k', 'M', 'G')[steps]}{unit}"


def _estimate(figure: Estimate | None) -> str:
    if figure is None:
        return "no windows to judge by"
    value, low, high = map(number, (figure["value"], figure["low"], figure["high"]))
    return f"{value} (95%: {low} to {high})"
