"""The results of Willie alone on a radio, in the terminal and in his report."""

import math
from collections.abc import Mapping
from typing import Any

from covertlab.analysis.report.radio import faults, settings_rows
from covertlab.analysis.wording import Rows


def lone_willie_alerts(summary: Mapping[str, Any]) -> list[str]:
    clipped = bool(summary["radio"]["faults"].get("adc_clips"))
    return ["Samples were clipped, so some energies read low. Lower radio.rx_gain."] * clipped


def lone_willie_rows(summary: Mapping[str, Any]) -> Rows:
    table = [*settings_rows(summary["radio"]["settings"]), ("Faults", faults(summary["radio"]))]
    if (noise := summary["noise"]) is None:
        return [*table, ("Threshold", "none; the noise was still being measured")]
    valid = summary["slots"] - summary["invalid_slots"]
    power, threshold = (10 * math.log10(noise[key]) for key in ("noise_power", "threshold"))
    table += [
        ("Noise", f"{power:.2f} dBFS, from {noise['windows']:,} windows"),
        ("Threshold", f"{threshold:.2f} dBFS, for {summary['false_alarm']:.3g} false alarms"),
        ("Detections", f"{summary['detections']:,} in {valid:,} windows"),
        ("Windows left out", f"{summary['invalid_slots']:,}"),
    ]
    if recording := summary.get("recording"):
        table.append(("Recording", recording))
    return table
