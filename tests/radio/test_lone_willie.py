"""Willie alone, on a virtual USRP and on virtual dongles with one tuner and 8 bits."""

import csv
import json
import math
import os
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import analog, gr, uhd

from covertlab.radio.virtual import uhd_arguments
from helpers import cli, cli_json, refusal
from radios import VIRTUAL

ALONE = ["node", "willie", "--publish", "none", "--noise-seconds"]


def test_willie_alone_keeps_his_false_alarm_rate_through_overflows():
    arguments = "--sample-rate 10e6 --samples 256 --slots 40000 --noise-seconds 1 --publish none"
    radio = f"{VIRTUAL},overflow_every=1e6"
    summary = cli_json(
        "node", "willie", "--radio", radio, "--false-alarm", "5%", *arguments.split()
    )
    valid = summary["slots"] - summary["invalid_slots"]
    # Ten or eleven gaps of 3000 samples, each in twelve or thirteen windows.
    assert (summary["slots"], 120 <= summary["invalid_slots"] <= 143) == (40_000, True)
    error = math.sqrt(0.05 * 0.95 * (1 / valid + 1 / summary["noise"]["windows"]))
    assert summary["detections"] / valid == pytest.approx(0.05, abs=4 * error)
    assert 10 * math.log10(summary["noise"]["noise_power"]) == pytest.approx(-51.865, abs=0.02)


@pytest.mark.parametrize("model", ["rtlsdr", "hackrf", "limesdr"])
def test_he_is_tuned_where_he_says_he_is(model):
    radio = f"{VIRTUAL},medium=tone{os.getpid()},offset=0"
    address, top = uhd_arguments(radio), gr.top_block()
    sink = uhd.usrp_sink(address, uhd.stream_args("fc32", channels=[0]), "")
    sink.set_samp_rate(2e6)
    sink.set_gain(56)
    sink.set_center_freq(433.92e6)
    top.connect(analog.sig_source_c(2e6, analog.GR_COS_WAVE, 250e3, 0.1), sink)
    top.start()
    try:
        tuned = "--set", "frequency=433.92MHz", "--radio", f"{radio},model={model}"
        summary = cli_json(*ALONE, 0.1, *tuned, "--slots", 500, "--out", "out")
    finally:
        top.stop()
        top.wait()
    settings = summary["radio"]["settings"]
    assert (settings["rx_frequency"], settings["lo_offset"]) == (433.92e6, 0)
    spectrum = np.array(json.loads(Path("out/watch.json").read_text())["spectrum_db"])
    assert (spectrum.argmax() - 64) * 2e6 / 128 == 250e3
    assert spectrum.max() > np.median(spectrum) + 20


def test_on_a_dongle_with_no_clock_he_keeps_his_rate_and_writes_every_window():
    radio = f"{VIRTUAL},model=rtlsdr,overflow_every=5e5"
    sizes = "--samples", 128, "--slots", 20_000, "--false-alarm", "5%"
    summary = cli_json(*ALONE, 1, "--radio", radio, *sizes, "--out", "out")
    with Path("out/windows.csv").open() as file:
        rows = list(csv.DictReader(file))
    valid = [row for row in rows if row["valid"] == "1"]
    assert [int(row["start"]) for row in rows] == list(range(0, 20_000 * 128, 128))
    assert 5 <= len(rows) - len(valid) == summary["invalid_slots"] <= 12
    alarms = [float(row["energy"]) > summary["threshold"] for row in valid]
    assert alarms == [row["decision"] == "1" for row in valid]
    error = math.sqrt(0.05 * 0.95 * (1 / len(valid) + 1 / summary["noise"]["windows"]))
    assert sum(alarms) == summary["detections"] == pytest.approx(1000, abs=4 * error * 20_000)
    # Rounding to 8 bits adds a sixth of a squared step.
    assert summary["noise"]["noise_power"] == pytest.approx(10**-3.4 + 128**-2 / 6, rel=0.005)
    stored = json.loads(Path("out/watch.json").read_text())
    assert (stored["format"], stored["detections"]) == ("covertlab-watch", summary["detections"])
    assert Path("out/report.html").read_text().count("<img") == 2
    assert "already exists" in refusal(*ALONE, 1, "--radio", radio, "--out", "out")


def test_he_records_what_he_decided_on_and_marks_the_gaps():
    radio = f"{VIRTUAL},overflow_every=3e5"
    sizes = "--samples", 256, "--slots", 3000, "--false-alarm", "5%"
    summary = cli_json(*ALONE, 0.2, "--radio", radio, *sizes, "--set", "run.record=true")
    folder = Path(summary["folder"])
    with (folder / "windows.csv").open() as file:
        valid = [row for row in csv.DictReader(file) if row["valid"] == "1"]
    recording = sigmf.sigmffile.fromfile(str(meta := folder / summary["recording"]))
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 2e6
    energy = np.mean(abs(recording.read_samples().reshape(-1, 256)) ** 2, axis=1)
    assert energy == pytest.approx([float(row["energy"]) for row in valid], rel=1e-5)
    starts = np.array([int(row["start"]) for row in valid])
    (resumed,) = np.nonzero(np.diff(starts, prepend=-1) != 256)
    assert len(resumed) >= 3
    assert recording.get_captures() == [
        {"core:sample_start": 256 * at, "core:global_index": starts[at], "core:frequency": 915e6}
        for at in resumed
    ]
    found = cli_json("detect", meta)
    assert (found["windows"], found["detections"]) == (len(valid), summary["detections"])
    assert "at most 5000000 slots" in refusal(
        *ALONE, 1, "--radio", radio, "--slots", 6e6, "--set", "run.record=true"
    )


def test_a_gain_too_low_for_8_bits_is_refused():
    done = cli(*ALONE, 1, "--radio", f"{VIRTUAL},model=hackrf", "--set", "rx_gain=4", status=2)
    assert "below one step of the radio's converter" in done.stderr
