"""A detection's summary in words and table rows, the same in the terminal and in the report."""

from typing import Final

from covertlab.analysis.wording import FIGURE_NAMES, Rows, number
from covertlab.capture.results.columns import as_text, level_of
from covertlab.capture.results.summary import Estimate, Summary

_ORIGINS = {
    "given": "as given",
    "recording": "the run's own",
    "noise": "set from noise for a false-alarm rate of {:g}",
    "capture": "estimated from the capture's quietest windows for a false-alarm rate of {:g}",
}
_WILLIES_FIGURES: Final = ("dep", "false_alarm", "miss")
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
