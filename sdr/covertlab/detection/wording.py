"""A detection's summary in words and table rows, the same in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

from covertlab.analysis.wording import FIGURE_NAMES, Rows, number
from covertlab.detection.columns import HEADERS, as_text, in_decibels

Summary = Mapping[str, Any]

_ORIGINS = {
    "given": "as given",
    "recording": "the run's own",
    "noise": "set from noise for a false-alarm rate of {:g}",
    "capture": "estimated from the capture's quietest windows for a false-alarm rate of {:g}",
}
_BURST_HEADINGS = ("Start", "Samples", "Start (s)", "Duration (s)", "Mean (dBFS)", "Peak (dBFS)")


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
        windows += f"; {summary['invalid_windows']:,} at the filter's edges were left out"
    power = _dbfs(summary["mean_power_dbfs"])
    if band or summary["dc_removed"]:
        done = [band and "in the band", summary["dc_removed"] and "without DC"]
        power += f" {', '.join(filter(None, done))}; {_dbfs(summary['input_power_dbfs'])} as read"
    rows = {
        "Samples": samples,
        "Centre": summary["frequency"] and _scaled(summary["frequency"], "Hz"),
        "Band": band and f"{_scaled(band['width'], 'Hz')} wide at {_scaled(band['offset'], 'Hz')}",
        "Windows": windows,
        "Mean power": power,
        **_decision_rows(summary),
    }
    return [(label, text) for label, text in rows.items() if text]


def _decision_rows(summary: Summary) -> dict[str, str | None]:
    if summary["threshold"] is None:
        return {"Threshold": "none, so no decisions"}
    origin = _ORIGINS[summary["threshold_from"]].format(summary["false_alarm"])
    rows: dict[str, str | None] = {"Threshold": f"{_dbfs(summary['threshold_dbfs'])}, {origin}"}
    if noise := summary["noise"]:
        rows["Noise"] = (
            f"{_dbfs(float(in_decibels(noise['noise_power'])))}; a window's spread is that of "
            f"{noise['effective_samples']:,.1f} independent samples"
        )
        if interval := noise["rate_interval"]:
            rows["Rate to expect"] = (
                f"{interval[0]:.3g} to {interval[1]:.3g} (95%), from this much noise"
            )
    rows["Detections"] = (
        f"{summary['detections']:,} windows, {_estimate(summary['detection_rate'])}"
    )
    rows["Bursts"] = f"{summary['burst_count']:,}"
    if truth := summary["truth"]:
        counts = truth["counts"]
        rows["Ground truth"] = (
            f"{counts['active']:,} active and {counts['silent']:,} silent windows"
        )
        if counts["mixed"]:
            rows["Ground truth"] = (
                f"{rows['Ground truth']}; {counts['mixed']:,} partly active, left out"
            )
        rows |= {
            FIGURE_NAMES[name]: _estimate(truth[name]) for name in ("dep", "false_alarm", "miss")
        }
    return rows


def burst_table(summary: Summary, most: int) -> Rows:
    """The first bursts under a heading row. With no sample rate there are no times."""
    rows = [
        _BURST_HEADINGS,
        *(as_text([burst[key] for key in HEADERS["bursts"]]) for burst in summary["bursts"][:most]),
    ]
    return [tuple(row) if summary["sample_rate"] else (*row[:2], *row[4:]) for row in rows]


def _dbfs(level: float | None) -> str:
    return "zero" if level is None else f"{level:.2f} dBFS"


def _scaled(value: float, unit: str) -> str:
    steps = sum(abs(value) >= 1000**power for power in (1, 2, 3))
    return f"{value / 1000**steps:.10g} {('', 'k', 'M', 'G')[steps]}{unit}"


def _estimate(figure: Mapping[str, float] | None) -> str:
    if figure is None:
        return "no windows to judge by"
    value, low, high = (number(figure[key]) for key in ("value", "low", "high"))
    return f"{value} (95%: {low} to {high})"
