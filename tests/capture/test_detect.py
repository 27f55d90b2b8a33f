import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import sigmf
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal as dsp
from scipy import stats

from captures import columns, noise, read_all, stored, tone, wav, write, write_sigmf
from covertlab.capture.listening.windows import Windows
from covertlab.capture.results.findings import BurstFinder
from covertlab.capture.results.truth import Truth

# The second lies across two of the chunks in which files are read.
BURSTS = [(20 * 1024, 10 * 1024), (250 * 1024, 20 * 1024), (395 * 1024, 5 * 1024)]


def bursty(cycles=0.1, power=0.01):
    samples = noise(400 * 1024 + 77)
    for start, count in BURSTS:
        samples[start : start + count] += tone(count, cycles, power)
    return samples


def found(summary):
    return [(burst["start"], burst["samples"]) for burst in summary["bursts"]]


def test_bursts_and_power_are_found_with_no_flags(detect):
    samples = bursty()
    summary = detect(write("a.cf32", samples), "--false-alarm", "1e-6")
    assert (summary["samples"], summary["windows"]) == (samples.size, 400)
    power = np.mean(np.abs(samples.astype(complex)) ** 2)
    assert summary["mean_power_dbfs"] == pytest.approx(10 * np.log10(power), abs=1e-6)
    assert found(summary) == BURSTS
    assert summary["bursts"][1]["mean_dbfs"] == pytest.approx(10 * np.log10(0.02), abs=0.1)


@pytest.mark.parametrize("window", [7, 1000, 300_001])
def test_each_whole_window_has_its_own_energy_and_decision(detect, window):
    samples = bursty()[: 2000 * window]
    listed = detect.windows(write("a.cf32", samples), "--window", window, "--threshold", "-19dBFS")
    whole = samples[: samples.size // window * window].reshape(-1, window).astype(complex)
    assert listed["energy"] == pytest.approx(np.mean(np.abs(whole) ** 2, 1), rel=1e-6)
    assert np.array_equal(listed["decision"], listed["energy"] > 10**-1.9)
    assert np.array_equal(listed["start"], np.arange(len(whole)) * window)


def test_a_published_run_ends_when_its_samples_fill_no_whole_spectrum(detect):
    flags = ("--window", 100, "--threshold", 1, "--publish", "tcp://127.0.0.1:*")
    assert detect(write("a.cf32", noise(1100)), *flags)["windows"] == 11


def test_no_window_or_burst_crosses_a_gap(detect):
    captures = [{"sample_start": 0}, {"sample_start": 250}, {"sample_start": 260}]
    meta = write_sigmf("a", noise(600).tobytes(), captures=captures)
    assert found(detect(meta, "--window", 100, "--threshold", 1e-6)) == [(0, 200), (260, 300)]


def test_a_band_keeps_what_is_in_it_in_place_and_rejects_the_rest(detect):
    samples = bursty(cycles=-0.2) + tone(bursty().size, 0.2, 10)
    band = (write("a.cf32", samples), "--rate", "1 MS/s", "--width", "100kHz", "--min-windows", 2)
    inside, beside = detect(*band, "--offset", "-200kHz"), detect(*band, "--offset", "-350kHz")
    # The last window is at the filter's edge.
    assert found(inside) == [*BURSTS[:2], (395 * 1024, 4 * 1024)]
    assert (inside["windows"], inside["invalid_windows"], found(beside)) == (400, 2, [])
    assert beside["mean_power_dbfs"] == pytest.approx(-30, abs=0.3)
    assert beside["input_power_dbfs"] == pytest.approx(10, abs=0.1)


def test_dc_is_removed_without_harm_to_a_burst_at_the_centre(detect):
    arguments = (write("a.cf32", bursty(cycles=0) + 0.3 - 0.2j), "--threshold", 0.015)
    assert found(detect(*arguments)) == [(0, 400 * 1024)]
    assert found(detect(*arguments, "--remove-dc")) == BURSTS


@pytest.mark.parametrize("way", ["file", "span", "band"])
def test_the_false_alarm_rate_holds_on_correlated_noise(detect, way):
    samples = noise(2_000_000)
    flags = ["--window", 100, "--false-alarm", "2%", "--rate", 1e6]
    if way == "band":
        flags += ["--width", "250kHz"]
    else:
        samples = dsp.lfilter(dsp.firwin(31, 0.25), 1, samples)
    write("a.cf32", samples)
    write("quiet.cf64", samples[:1_000_000], "cf64_le")
    flags += ["--noise-span", "0:1s"] if way == "span" else ["--noise", "quiet.cf64"]
    unseen = detect.windows("a.cf32", *flags)["decision"][10_000:]
    # Both halves are samples, so the variance is twice the binomial's.
    assert abs(unseen.mean() - 0.02) < 3.3 * (2 * 0.02 * 0.98 / unseen.size) ** 0.5


def test_ground_truth_gives_the_dep(detect):
    marks = [{"sample_start": s, "sample_count": n, "label": "tx"} for s, n in BURSTS[:2]]
    marks.append({"sample_start": 300 * 1024, "sample_count": 10 * 1024 + 5, "label": "TX"})
    meta = write_sigmf("a", bursty().tobytes(), annotations=marks)
    assert detect(meta, "--threshold", 0.015)["truth"] is None
    truth = detect(meta, "--threshold", 0.015, "--truth", "tx")["truth"]
    assert truth["counts"] == {
        "silent": 359,
        "active": 40,
        "mixed": 1,
        "false_alarms": 5,
        "misses": 10,
    }
    assert truth["dep"]["low"] < truth["dep"]["value"] == 5 / 359 + 10 / 40 < truth["dep"]["high"]
    assert truth["miss"]["high"] == pytest.approx(
        stats.binomtest(10, 40).proportion_ci(method="wilson").high
    )
    assert "its labels are 'tx', 'TX'" in detect.refusal(meta, "--truth", "rx")


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 99), st.integers(0, 30)), max_size=6), st.integers(1, 9))
def test_truth_follows_any_overlapping_annotations(marks, window):
    covered = np.zeros(140 * window, bool)
    for start, count in marks:
        covered[start : start + count] = True
    covered = covered.reshape(-1, window)
    intervals = np.array([(start, start + count) for start, count in marks], int).reshape(-1, 2)
    on = np.ones(140, bool)
    truth = Truth("", intervals, window, 1).score(np.arange(140) * window, on, on)
    assert np.array_equal(truth, np.select([covered.all(1), covered.any(1)], [1, -1], 0))


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.lists(st.integers(0, 3), min_size=1, max_size=6), min_size=1, max_size=6))
def test_bursts_do_not_depend_on_how_windows_are_batched(batches):
    def bursts(batches):
        finder, ended, first = BurstFinder(1), [], 0
        for energy in map(np.array, batches):
            starts, first = first + np.arange(energy.size), first + energy.size
            ended += finder.add(Windows(starts, energy, None, False, decision=energy > 0)).tolist()
        return ended + finder.finish().tolist()

    energies = np.concatenate(batches)
    assert bursts(batches) == bursts([energies])
    assert sum(burst[2] for burst in bursts(batches)) == energies.sum()


@pytest.mark.parametrize("name", ["<b>é 1.cf32", "a.wav"])
def test_the_folder_has_tables_a_report_and_annotations_that_open(detect, name):
    data = bursty().tobytes()
    Path(name).write_bytes(wav(data, bits=32, code=3) if name == "a.wav" else data)
    summary = detect(name, "--threshold", 0.015, "--rate", 1024, "--out", "out")
    assert json.loads(Path("out/detection.json").read_text()) == summary
    assert columns("out/bursts.csv")["start_s"].tolist() == [20, 250, 395]
    assert columns("out/windows.csv")["decision"].sum() == 35
    page = Path("out/report.html").read_text()
    assert page.count("<img") == 4
    assert "Spectrogram" in page
    assert "<b>é" not in page
    annotated = sigmf.fromfile("out/bursts.sigmf-meta")
    annotated.validate()
    marks = annotated.get_annotations()
    assert [(mark["core:sample_start"], mark["core:sample_count"]) for mark in marks] == BURSTS
    assert np.array_equal(read_all("out/bursts")[1], bursty())
    assert "already exists" in detect.refusal(name, "--out", "out")


def test_the_terminal_shows_the_bursts_and_what_was_taken(detect):
    printed = detect.output(write("a_2Msps.cu8", bursty(), "cu8"), "--threshold", 0.015)
    assert "256000 20480 0.128 0.01024" in " ".join(printed.out.split())
    assert "took the format, cu8" in printed.err
    assert "took the rate, 2000000 S/s" in printed.err
    listed = detect.output("a_2Msps.cu8", "--threshold", 0.015, "--list", "bursts").out
    assert [line.split()[0] for line in listed.splitlines()] == [
        "start",
        "20480",
        "256000",
        "404480",
    ]


@pytest.mark.parametrize(
    ("samples", "warning"),
    [
        (np.zeros(99_000), "no threshold"),
        (np.ones(99_000), "same energy"),
        (noise(20), "30 windows"),
    ],
)
def test_a_capture_with_no_noise_to_measure_gets_no_decisions(detect, samples, warning):
    summary = detect(write("a.cf32", samples), "--out", "out")
    assert (summary["threshold"], summary["detection_rate"], summary["bursts"]) == (None, None, [])
    assert warning in summary["warnings"][-1]
    assert np.isnan(columns("out/windows.csv")["decision"]).all()


@pytest.mark.parametrize(
    ("value", "cause"), [(1e30, "is infinite or absurd"), (np.inf, "is infinite")]
)
def test_a_bad_sample_is_named_and_leaves_no_results(detect, value, cause):
    samples = bursty()
    samples[-2] = value
    line = detect.refusal(write("a.cf32", samples), "--threshold", 1, "--out", "out")
    assert f"sample {samples.size - 2:,} of a.cf32 {cause}" in line
    assert not Path("out").exists()


def test_a_failed_checksum_is_refused_unless_waived(detect):
    meta = write_sigmf("a", bursty().tobytes(), sha512="0" * 128)
    assert "fails its checksum" in detect.refusal(meta)
    assert "fails its checksum" in detect.refusal(write("b.cf32", bursty()), "--noise", meta)
    assert detect(meta, "--no-check")["windows"] == 400


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--width 1e3", "needs the sample rate"),
        ("--offset 1e3", "needs --width"),
        ("--rate 1e6 --width 1e5 --offset 915MHz", "outside the capture's ±500000 Hz"),
        ("--rate 1e6 --width 10", "at least 1000 Hz"),
        ("--rate 1e6 --width 1e3 --threshold 1", "filter's reach"),
        ("--threshold -30", "as in -30dB"),
        ("--threshold 1 --false-alarm 1%", "can't go with"),
        ("--false-alarm 5", "between 1e-12 and 0.5"),
        ("--window 2e5", "longer than the 9,000 continuous samples"),
        ("--window 0", "between 1 and"),
        ("--noise-span 0:1e6", "goes past the 9,000 samples"),
        ("--noise-span 0:1ms", "needs --rate"),
        ("--noise-span 0:100", "too few"),
        ("--format cf33", "not a sample format"),
        ("--list windows --json", "can't go with"),
    ],
)
def test_bad_flags_are_refused_with_their_cause(detect, flags, cause):
    assert cause in detect.refusal(write("a.cf32", noise(9000)), *flags.split())


def test_a_pipe_gives_what_the_file_does(detect, start):
    data = stored(bursty(), "cu8") + b"\x80"
    Path("a.cu8").write_bytes(data)
    flags = ("--format", "cu8", "--noise-span", "40000:200000", "--false-alarm", 1e-6)
    process = start(
        "detect", "-", *flags, "--json", "--publish", "none", stdin=subprocess.PIPE, text=False
    )
    piped, filed = json.loads(process.communicate(data)[0]), detect("a.cu8", *flags)
    assert found(piped) == BURSTS
    assert "cut off" in piped["warnings"][0]
    for key in ("samples", "windows", "threshold", "bursts", "mean_power_dbfs"):
        assert piped[key] == (pytest.approx(filed[key]) if key != "bursts" else filed[key])


def test_a_live_pipe_is_published_and_a_signal_ends_it_with_results(start):
    flags = ("--format", "cf32", "--threshold", 0.015, "--publish", "tcp://127.0.0.1:*")
    process = start(
        "detect", "-", *flags, "--json", "--out", "out", stdin=subprocess.PIPE, text=False
    )
    data = bursty()[: 1 << 16].tobytes()
    process.stdin.write(data)
    process.stdin.flush()
    endpoint = next(line for line in process.stderr if b"Publishing" in line).split()[-1]
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.linger = 90_000, 0
        socket.connect(endpoint.decode())
        socket.subscribe(b"")
        while json.loads(socket.recv_multipart()[1]).get("slots") != 64:
            pass
        process.stdin.write(data)
        process.stdin.flush()
        decisions = []
        while len(decisions) < 64:
            decisions += json.loads(socket.recv_multipart()[1]).get("decision", [])
    assert np.flatnonzero(decisions).tolist() == list(range(20, 30))
    process.send_signal(signal.SIGTERM)
    summary = json.loads(process.stdout.read())
    assert (process.wait(), summary["status"], summary["burst_count"]) == (130, "interrupted", 2)
    assert "INCOMPLETE" in Path("out/report.html").read_text()


def test_a_list_whose_reader_leaves_is_no_failure(start):
    flags = ("--window", 16, "--threshold", 1, "--list", "windows", "--publish", "none")
    process = start("detect", write("a.cf32", bursty()), *flags)
    assert process.stdout.readline().split()[0] == "start"
    process.stdout.close()
    assert (process.wait(), "Error" in process.stderr.read()) == (0, False)
