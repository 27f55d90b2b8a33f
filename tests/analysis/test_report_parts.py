"""Each option's part of the report, from results that are written out by hand."""

import numpy as np
import pytest
from pytest import approx

from covertlab import InputError
from covertlab.analysis.report import radio, run_report
from covertlab.analysis.report.radio import lone_willie_rows
from covertlab.records.recording import SEED_WARNING

SETTINGS = {"device": "D", "serial": "S", "sample_rate": 2.5e6}
SETTINGS |= {"rx_frequency": 915e6, "rx_gain": 20, "rx_antenna": "RX2"}
CALIBRATION = {"noise_floor_dbfs": -60, "loop_gain_db": -9, "ripple_db": 0.2, "delay_samples": 41}
CALIBRATION |= {"dc_dbfs": -70, "carrier_offset_hz": 3}
RADIO = {"settings": SETTINGS, "calibration": CALIBRATION, "back_off_db": -20, "own_noise": 0.02}
RADIO |= {"gain_drift_db": 0.1, "faults": {"overflows": 2, "stalls": 0}}
CABLE = {"crosstalk_db": None, "loop_gain_db": -8, "delay_samples": 40, "floor_dbfs": -61}
CABLE |= {"slot_samples": 2048, "independent_samples": 1100, "recording": None}
CABLE |= {"leak_to_spectrum": 0.02}
RECEIVERS = {"noise_shares": {"bob": 0.1, "willie": 0.2}, "longest_run": 34_567, "gain_error": 1e-3}


def values(rows):
    return [" | ".join(row[1:]) for row in rows]


def test_a_radio_of_the_first_release():
    assert values(radio.radio_section(RADIO).table) == [
        *("D, serial S", "2.5 MS/s", "915 MHz, gain 20 dB, port RX2", "-60.00 dBFS"),
        *("-9.00 dB, ripple 0.20 dB", "41.00 samples", "-70.0 dBFS", "3.0 Hz", "-20.0 dBFS"),
        *("0.02 units", "+0.10 dB", "overflows: 2"),
    ]
    assert radio.radio_section(RADIO).lines == []
    assert radio.faults({"faults": {}}) == "none"


def test_a_radio_with_a_cable_for_willie():
    figures = {"clock_offset_ppm": 1.2345, "compression_db": -0.004, "settling_db": 0.5}
    rows = radio.calibration_rows(CALIBRATION | figures | {"distortion_db": -50})
    assert [value.split()[0] for value in values(rows[5:])] == ["1.23", "0.00", "0.50", "-50"]
    assert len(radio.receiver_rows(RECEIVERS | {"willie_cable": None})) == 2
    extra = RADIO | RECEIVERS | {"willie_cable": CABLE}
    rows = values(radio.radio_section(extra).table)
    assert "30,000 slots" in rows[10] and rows[13:] == ["none found", "+0.10 dB", "overflows: 2"]
    assert "each had a cable" in radio.radio_section(extra).lines[0]
    cable = CABLE | {"crosstalk_db": -43, "recording": "raw", "leak_to_spectrum": 0.021}
    extra |= {"willie_cable": cable, "faults": {"adc_clips": 1}}
    assert values(radio.receiver_rows(extra))[4:] == ["-43 dB", "raw"]


def test_nodes_have_rows_for_each_radio_and_each_path():
    path = CALIBRATION | {"from": "alice", "to": "bob"}
    roles = {"bob": {"settings": SETTINGS, "faults": {"dac_clips": 3}}}
    cable = CABLE | {"leak_to_spectrum": 0.5}
    section = radio.nodes_section(
        {"roles": roles, "paths": [path], "willie_cable": cable} | RECEIVERS
    )
    labels = ["bob", "bob, faults", "alice to bob", "The radio's own noise"]
    assert [label for label, _ in section.table[:4]] == labels


def test_a_willie_on_his_own():
    summary = {"radio": RADIO, "noise": None, "slots": 900, "invalid_slots": 40, "detections": 7}
    assert "still being measured" in lone_willie_rows(summary)[-1][1]
    summary |= {"noise": {"noise_power": 1e-6, "threshold": 2e-6, "windows": 50}}
    assert values(lone_willie_rows(summary | {"false_alarm": 0.01}))[-4:] == [
        *("-60.00 dBFS, from 50 windows", "-56.99 dBFS, for 0.01 false alarms"),
        *("7 in 860 windows", "40"),
    ]


@pytest.mark.parametrize(("captures", "gaps"), [(0, 0), (1, 0), (4, 3)])
def test_a_recordings_gaps(captures, gaps):
    extra = {"captures": captures, "files": ["a", "b"], "slots": 9, "bytes": 2_500_000}
    assert values(run_report.recording_section(extra).table) == [
        "a, b",
        f"9 slots, 2.5 MB, {gaps} gaps",
        SEED_WARNING,
    ]


RATE = {"value": 1.5, "low": 1.4, "high": 1.6, "theory": 1.55, "agrees": True}
FDMA = {"version": 1, "users_on_air": 6, "rates": {"cooperating": RATE, "idle": None}}
FDMA |= {key: {"measured": -50, "theory": -51} for key in ("leakage_db", "distortion_db")}
FDMA |= {"channels": 12, "spectrum_db": [3.0, 5.0, 4.0, 2.0], "noise_db": -2.5}


@pytest.mark.parametrize(
    ("agrees", "word"), [(True, "agrees"), (False, "DISAGREES"), (None, "not enough data")]
)
def test_the_users_rates(agrees, word):
    rates = {"cooperating": RATE | {"agrees": agrees}, "idle": None}
    section = run_report.fdma_section(FDMA | {"rates": rates, "spectrum_db": []})
    assert values(section.table[1:4]) == [
        f"1.5000 | 1.4000 to 1.6000 | 1.5500 | {word}",
        *("no slots |  |  | ", "-50.0 dB |  | -51.0 dB | "),
    ]
    assert section.headed
    with pytest.raises(InputError, match="newer covertlab"):
        run_report.fdma_section(FDMA | {"version": 2})


@pytest.mark.parametrize(("channels", "reaches"), [(12, [6]), (14, [7, 3.5])])
def test_the_spectrum_is_drawn_in_bands_from_alices(channels, reaches):
    pictures = run_report.fdma_section(FDMA | {"channels": channels}).pictures
    assert [picture.figure.axes[0].get_xlim()[1] for picture in pictures] == reaches
    axes = pictures[0].figure.axes[0]
    spectrum, noise = axes.lines
    assert spectrum.get_xdata() == approx(np.array([-2, -1, 0, 1]) * channels / 4)
    assert (spectrum.get_ydata().tolist(), noise.get_ydata()[0]) == (FDMA["spectrum_db"], -2.5)
    band = axes.patches[0]
    corners = band.get_patch_transform().transform(band.get_path().vertices)[:, 0]
    assert (corners.min(), corners.max()) == (-0.5, 0.5)


MESSAGE = {"delivered": True, "file": "f", "outcome": "delivered", "patience": 30, "bytes": 90}
MESSAGE |= dict.fromkeys(("bytes_arrived", "slots", "active_slots", "frames", "frames_sent"), 8)
MESSAGE |= {"frames_arrived": 0, "goodput": 0.1, "throughput": None, "share": None}
MESSAGE["code"] = {"length": 512, "information_bits": 96, "rate": 0.2}


def test_a_messages_figures():
    assert run_report.message_section(MESSAGE | {"share": 0.5}).table[-1][1] == "50.0%"
    assert len(run_report.message_section(MESSAGE).table) == 5
