"""What radios were set to, what their paths measured, and their faults: in loopback, on nodes,
and for Willie alone.
"""

import math
from collections.abc import Mapping
from typing import Any

from covertlab.analysis.report.page import Section
from covertlab.analysis.wording import Rows
from covertlab.records.extras import Device, NodesResults, RadioResults, Receivers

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
        *_distortion_rows(figures),
    ]


def _distortion_rows(figures: Mapping[str, Any]) -> Rows:
    if "compression_db" not in figures:  # The first runs did not measure these.
        return []
    return [
        ("Clock offset", f"{_rounded(figures['clock_offset_ppm'])} ppm"),
        ("Compression", f"{_rounded(figures['compression_db'])} dB at the peaks"),
        ("Settling", f"{_rounded(figures['settling_db'])} dB from a burst's start"),
        ("Distortion", f"{figures['distortion_db']:.0f} dB at the peaks"),
    ]


def _rounded(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}"  # The sum turns −0 into 0.


def receiver_rows(extra: Receivers) -> Rows:
    """What a loopback and nodes both say of their receivers."""
    if "noise_shares" not in extra:
        return []
    bob, willie = (extra["noise_shares"][name] for name in ("bob", "willie"))
    slots = int(float(f"{extra['longest_run']:.1g}"))
    precision = f"{extra['gain_error']:.3%}, the sampling error of {slots:,} slots"
    table: Rows = [
        ("The radio's own noise", f"{bob:.1%} of Bob's and {willie:.1%} of Willie's"),
        ("Error of the calibrated gain", precision),
    ]
    if (cable := extra["willie_cable"]) is None:
        return table
    leak = cable["crosstalk_db"]
    path = (
        f"gain {cable['loop_gain_db']:.2f} dB, delay {cable['delay_samples']} samples, floor "
        f"{cable['floor_dbfs']:.2f} dBFS"
    )
    slot = f"{cable['slot_samples']:,} raw samples, worth {cable['independent_samples']:,.1f}"
    return [
        *table,
        ("Willie's cable", path),
        ("Willie's slot", f"{slot} independent ones"),
        ("Crosstalk from Bob's cable", "none found" if leak is None else f"{leak:.0f} dB"),
        *[("Willie's raw samples", cable["recording"])] * bool(cable["recording"]),
    ]


def path_lines(extra: Receivers) -> list[str]:
    """Of a shared cable, the conclusion has spoken."""
    line = (
        "Bob and Willie each had a cable. Willie's carried Alice, the cover and noise as one "
        "stream, and he measured the energy of his raw samples."
    )
    return [line] * bool(extra.get("willie_cable"))


def faults(extra: Device) -> str:
    counts = extra["faults"]
    counted = [f"{label}: {counts[key]:,}" for key, label in _COUNTS.items() if counts.get(key)]
    return ", ".join(counted) or "none"


def radio_section(extra: RadioResults) -> Section:
    table = [
        *settings_rows(extra["settings"]),
        *calibration_rows(extra["calibration"]),
        ("Unit power at the DAC", f"{extra['back_off_db']:.1f} dBFS"),
        *(receiver_rows(extra) or [("The radio's own noise", f"{extra['own_noise']:.3g} units")]),
        ("Gain since calibration", f"{extra['gain_drift_db']:+.2f} dB"),
        ("Faults", faults(extra)),
    ]
    return Section("The radio", path_lines(extra), table=table)


def nodes_section(extra: NodesResults) -> Section:
    table: Rows = []
    for role, node in extra["roles"].items():
        settings = "; ".join(value for _, value in settings_rows(node["settings"]))
        table += [(role, settings), (f"{role}, faults", faults(node))]
    for path in extra["paths"]:
        figures = (
            f"gain {path['loop_gain_db']:.2f} dB, delay {path['delay_samples']:.2f} samples, "
            f"noise floor {path['noise_floor_dbfs']:.2f} dBFS"
        )
        table.append((f"{path['from']} to {path['to']}", figures))
    line = "Alice and the users each had a radio, and their signals added on the way."
    return Section("The nodes", [line, *path_lines(extra)], table=table + receiver_rows(extra))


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
