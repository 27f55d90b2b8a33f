"""What a radio was set to, what its path measured, and the faults that it had."""

import math
from collections.abc import Mapping
from typing import Any

from covertlab.analysis.report.page import Section
from covertlab.analysis.wording import Rows

_COUNTS = {
    "overflows": "overflows",
    "underflows": "underflows",
    "late_bursts": "late bursts",
    "stalls": "stalls",
    "dac_clips": "samples clipped at the DAC",
    "adc_clips": "samples clipped at the ADC",
}


def settings_rows(settings: Mapping[str, Any]) -> Rows:
    rows: Rows = [
        ("Radio", f"{settings['device']}, serial {settings['serial']}"),
        ("Sample rate", f"{settings['sample_rate'] / 1e6:.7g} MS/s"),
    ]
    for side, label in (("tx", "Transmitter"), ("rx", "Receiver")):
        if f"{side}_gain" in settings:
            frequency, gain = settings[f"{side}_frequency"] / 1e6, settings[f"{side}_gain"]
            port = settings[f"{side}_antenna"]
            rows.append((label, f"{frequency:.10g} MHz, gain {gain:g} dB, port {port}"))
    return rows


def calibration_rows(figures: Mapping[str, Any]) -> Rows:
    return [
        ("Noise floor", f"{figures['noise_floor_dbfs']:.2f} dBFS"),
        ("Loop gain", f"{figures['loop_gain_db']:.2f} dB, ripple {figures['ripple_db']:.2f} dB"),
        ("Delay", f"{figures['delay_samples']:.2f} samples"),
        ("DC", f"{figures['dc_dbfs']:.1f} dBFS"),
        ("Carrier offset", f"{figures['carrier_offset_hz']:.1f} Hz"),
    ]


def faults(extra: Mapping[str, Any]) -> str:
    counts = extra["faults"]
    counted = [f"{label}: {counts[key]:,}" for key, label in _COUNTS.items() if counts.get(key)]
    return ", ".join(counted) or "none"


def clip_alerts(*extras: Mapping[str, Any]) -> list[str]:
    clipped = any(
        extra["faults"].get(key) for extra in extras for key in ("dac_clips", "adc_clips")
    )
    return ["Samples were clipped. Their slots are in the estimates."] * clipped


def rows(extra: Mapping[str, Any]) -> Rows:
    return [
        *settings_rows(extra["settings"]),
        *calibration_rows(extra["calibration"]),
        ("Unit power at the DAC", f"{extra['back_off_db']:.1f} dBFS"),
        ("The radio's own noise", f"{extra['own_noise']:.3g} in scenario units"),
        ("Gain since calibration", f"{extra['gain_drift_db']:+.2f} dB"),
        ("Faults", faults(extra)),
    ]


def section(extra: Mapping[str, Any]) -> Section:
    line = "Bob's and Willie's samples crossed this radio's path, and were measured as received."
    return Section("The radio", [line], clip_alerts(extra), rows(extra))


def lone_willie_rows(summary: Mapping[str, Any]) -> Rows:
    table = [*settings_rows(summary["radio"]["settings"]), ("Faults", faults(summary["radio"]))]
    if (noise := summary["noise"]) is None:
        return [*table, ("Threshold", "none; the noise was still being measured")]
    valid = summary["slots"] - summary["invalid_slots"]
    power, threshold = (10 * math.log10(noise[key]) for key in ("noise_power", "threshold"))
    return [
        *table,
        ("Noise", f"{power:.2f} dBFS, from {noise['windows']:,} windows"),
        ("Threshold", f"{threshold:.2f} dBFS, for {summary['false_alarm']:.3g} false alarms"),
        ("Detections", f"{summary['detections']:,} in {valid:,} windows"),
        ("Windows left out", f"{summary['invalid_slots']:,}"),
    ]
