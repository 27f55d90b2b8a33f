"""The estimated threshold on captures whose noise is not steady, fine and plentiful."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from captures import columns, noise, stored, tone, write, write_sigmf
from covertlab.capture.noise.false_alarm import threshold_from_mixture

WINDOW, WINDOWS, RATE = 256, 2000, 0.01
FLAGS = ("--window", WINDOW, "--false-alarm", RATE)
TIME = np.arange(WINDOW * WINDOWS) / (WINDOW * WINDOWS)
ON = np.isin(np.arange(WINDOWS) // 10, (13, 61, 110, 171))
ALL = np.ones(WINDOWS, bool)


def received(gain_db=0.0, on=ON, power=1e-3, snr=5, like_noise=False, seed=3):
    signal = noise(TIME.size, snr * power, 99) if like_noise else tone(TIME.size, 0.07, snr * power)
    return (noise(TIME.size, power, seed) + signal * on.repeat(WINDOW)) * 10 ** (gain_db / 20)


def assert_right(decisions, on=ON, counted=ALL, least=RATE / 4):
    """No miss, and about the false alarms that were asked for. The law's own error doubles the
    binomial's variance, as it is fitted to about as many windows.
    """
    silent = decisions[~on & counted]
    assert decisions[on & counted].all()
    assert least <= silent.mean() < RATE + 3.3 * (2 * RATE / silent.size) ** 0.5


def checked(detect, *arguments, **options):
    assert_right(detect.windows(*arguments, *FLAGS)["decision"] == 1, **options)
    return detect(*arguments, *FLAGS)


def doubts(summary):
    return [line for line in summary["warnings"] if "--noise-span" in line]


@pytest.mark.parametrize(
    "gain_db",
    [
        -9.0 * (TIME > 0.4003),
        1.5 * (TIME > 0.7),
        25.0 * (TIME > 0.12),
        2.5 * np.floor(5 * TIME),
        -7.0 * (abs(TIME - 0.43) < 0.1),
    ],
    ids=["down", "small", "large", "stairs", "dip"],
)
def test_a_step_is_followed_and_called_ambiguous(detect, gain_db):
    summary = checked(detect, write("a.cf32", received(gain_db)))
    floor = summary["moving_floor"]
    assert floor["lowest_dbfs"] == pytest.approx(gain_db.min() - 30, abs=0.2)
    assert floor["highest_dbfs"] == pytest.approx(gain_db.max() - 30, abs=0.2)
    assert "new noise floor" in doubts(summary)[0]


@pytest.mark.parametrize(
    "gain_db",
    [0.8 * TIME, -12 * TIME, 3 * (1 - np.exp(-4 * TIME)), 1.2 * np.sin(9 * TIME)],
    ids=["slow", "fast", "warming", "swinging"],
)
def test_a_drift_is_followed_with_no_warning(detect, gain_db):
    summary = checked(detect, write("a.cf32", received(gain_db)))
    assert summary["warnings"] == []
    assert 10 * np.log10(summary["noise"]["noise_power"]) == pytest.approx(
        gain_db[-1] - 30, abs=0.3
    )


@pytest.mark.parametrize("flags", [("--remove-dc",), ("--width", 5e5, "--offset", 5e4)])
def test_a_step_and_a_drift_behind_the_front_end(detect, flags):
    samples = received(4 * TIME - 8.0 * (TIME > 0.5)) + 0.05 * (flags == ("--remove-dc",))
    checked(detect, write("a.cf32", samples), "--rate", 1e6, *flags)


def test_each_frequency_has_its_own_floor(detect):
    hop = np.arange(100) % 3
    captures = [
        {"sample_start": at * 20 * WINDOW, "frequency": 1e8 * (1 + int(which))}
        for at, which in enumerate(hop)
    ]
    data = stored(received(np.array([0, 11, -4])[hop].repeat(20 * WINDOW)), "cf32_le")
    assert checked(detect, write_sigmf("a", data, captures=captures))["warnings"] == []


@pytest.mark.parametrize("windows", [8, 400])
def test_a_frequency_with_no_noise_of_its_own_gets_a_warning(detect, windows):
    on = np.arange(WINDOWS) < windows
    captures = [
        {"sample_start": 0, "frequency": 1e8},
        {"sample_start": windows * WINDOW, "frequency": 2e8},
    ]
    meta = write_sigmf("a", stored(received(on=on, snr=50), "cf32_le"), captures=captures)
    assert "taken for a burst" in doubts(checked(detect, meta, on=on))[0]


def test_a_restart_at_another_gain_has_its_own_floor(detect):
    captures = [{"sample_start": at * WINDOW} for at in (0, 800, 1200)]
    data = stored(received(6.0 * ((TIME >= 0.4) & (TIME < 0.6))), "cf32_le")
    checked(detect, write_sigmf("a", data, captures=captures))


@pytest.mark.parametrize("like_noise", [False, True])
@pytest.mark.parametrize("drift", [0, 3])
def test_a_long_burst_is_no_floor(detect, like_noise, drift):
    on = abs(np.arange(WINDOWS) - 900) < 600
    name = write("a.cf32", received(drift * TIME, on, like_noise=like_noise))
    summary = checked(detect, name, on=on)
    assert ["taken for a burst" in line for line in doubts(summary)] == [True] * like_noise


def test_long_bursts_that_touch_are_no_flight_of_steps(detect):
    on = abs(np.arange(WINDOWS) - 799.5) < 400
    gain_db = on.repeat(WINDOW) * np.where(TIME < 0.4, 14.0, 5.0)
    checked(detect, write("a.cf32", received(gain_db + TIME, ~ALL)), on=on)


def test_a_carrier_that_lasts_to_the_end_is_a_burst(detect):
    on = np.arange(WINDOWS) > 700
    assert checked(detect, write("a.cf32", received(on=on, snr=20)), on=on)["moving_floor"] is None


def test_the_noise_span_settles_a_doubt(detect):
    on = np.arange(WINDOWS) >= 1200
    name = write("a.cf32", received(on=on, like_noise=True))
    assert doubts(detect(name, *FLAGS))
    assert checked(detect, name, "--noise-span", f":{1200 * WINDOW}", on=on)["warnings"] == []


@pytest.mark.parametrize(("period", "quiet"), [(10, 1), (40, 3), (250, 25)])
@pytest.mark.parametrize(
    ("snr", "like_noise", "drift"), [(2, True, 0), (300, False, 0), (9, True, 2)]
)
def test_a_busy_channel(detect, period, quiet, snr, like_noise, drift):
    on = (np.arange(WINDOWS) + 5) % period >= quiet
    name = write("a.cf32", received(drift * TIME, on, snr=snr, like_noise=like_noise))
    checked(detect, name, on=on, least=0)


def test_a_channel_too_busy_to_measure_gets_a_warning(detect):
    on = np.arange(WINDOWS) % 200 != 50
    summary = detect(write("a.cf32", received(on=on, snr=100, like_noise=True)), *FLAGS)
    assert "about 10 windows lie 20 dB under it" in doubts(summary)[0]


def test_noise_of_another_law_gets_a_warning(detect):
    gain_db = np.random.default_rng(5).choice([0, 1.1], WINDOWS).repeat(WINDOW)
    assert "does not fit" in doubts(detect(write("a.cf32", received(gain_db)), *FLAGS))[0]


def test_noise_given_at_another_gain_gets_a_warning(detect):
    quiet = write("quiet.cf32", noise(200_000, 1.1e-3))
    (line,) = detect(write("a.cf32", received()), *FLAGS, "--noise", quiet)["warnings"]
    assert "same gain" in line


def in_counts(samples, kind, centre):
    parts = np.stack([samples.real, samples.imag], -1)
    return np.round(parts + centre).astype(kind)


@pytest.mark.parametrize(
    ("name", "kind", "centre", "sigma"),
    [
        ("a.cu8", "u1", 127.4, 0.1),
        ("a.cu8", "u1", 127.4, 0.36),
        ("a.cu8", "u1", 127.5, 0.45),
        ("a.cu8", "u1", 127.0, 0.22),
        ("a.cu8", "u1", 128.9, 0.25),
        ("a.ci8", "i1", 0, 0.14),
        ("a.ci8", "i1", 0.1, 0.19),
        ("a.ci16", "<i2", -3.2, 0.2),
        ("a.cf32", "<f4", 0, 0.17),
    ],
)
def test_noise_under_one_count(detect, name, kind, centre, sigma):
    in_counts(received(power=2 * sigma**2, snr=200 / sigma**2), kind, centre).tofile(name)
    summary = checked(detect, name, least=0)
    assert (summary["warnings"], summary["moving_floor"]) == ([], None)
    # A threshold far over the noise would have passed so far.
    listed = detect.windows(name, *FLAGS)["energy"][~ON]
    step = np.diff(np.unique(listed.round(12))).max(initial=2 / 128**2 / WINDOW)
    assert summary["threshold"] < listed.max() + 1.5 * step


def test_rare_counts_behind_a_band_filter(detect):
    in_counts(received(power=2 * 0.16**2, snr=900), "i1", 0).tofile("a.ci8")
    checked(detect, "a.ci8", "--rate", 1e6, "--width", 4e5, least=0)


def test_a_gain_step_out_of_the_quantiser(detect):
    samples = received(20.0 * (TIME > 0.45), power=0.2, snr=30)
    in_counts(samples, "u1", 127.4).tofile("a.cu8")
    checked(detect, "a.cu8")


@pytest.mark.parametrize(
    ("name", "kind", "centre", "value"),
    [
        ("a.cu8", "u1", 127.4, 127),
        ("a.ci16", "<i2", 0, 0),
        ("a.ci8", "i1", 0, -1),
        ("a.cu8", "u1", 127.4, 0),
    ],
)
@pytest.mark.parametrize("flags", [(), ("--remove-dc",), ("--rate", 1e6, "--width", 4e5)])
def test_dead_stretches_are_no_noise_and_no_bursts(detect, name, kind, centre, value, flags):
    parts = in_counts(received(power=40), kind, centre)
    dead = np.zeros(TIME.size, bool)
    for first, stop in ((0, 25_001), (200_123, 270_000), (300_000, 300_300), (480_007, None)):
        dead[first:stop] = True
    parts[dead] = value
    parts.tofile(name)
    touched = dead.reshape(-1, WINDOW).any(1)
    decisions = detect.windows(name, *FLAGS, *flags)["decision"] == 1
    assert_right(decisions, counted=~touched)
    assert not decisions[touched].any()
    assert 0 <= detect(name, *FLAGS, *flags)["dead_windows"] - touched.sum() <= 6


@pytest.mark.parametrize(
    ("datatype", "like_noise"), [("cf32_le", True), ("cu8", False), ("ci16_le", True)]
)
def test_bursts_over_a_squelch(detect, datatype, like_noise):
    levels = np.where(TIME < 0.5, 0, 9.0)
    samples = received(levels, snr=30, like_noise=like_noise) * ON.repeat(WINDOW)
    summary = detect(write(f"a.{datatype}", samples, datatype))
    assert [burst["start"] // 1024 for burst in summary["bursts"]] == [32, 152, 275, 427]
    assert "all the rest was taken for signal" in summary["warnings"][0]


def test_a_steady_capture_keeps_the_one_fitted_threshold(detect):
    name = write("a.cf32", received(like_noise=True))
    summary, energies = detect(name, *FLAGS), detect.windows(name, *FLAGS)["energy"]
    assert summary["threshold"] == pytest.approx(threshold_from_mixture(energies, RATE).threshold)
    assert (summary["moving_floor"], summary["warnings"]) == (None, [])
    exact = stats.gamma.isf(RATE, WINDOW, scale=1e-3 / WINDOW)
    assert summary["threshold"] == pytest.approx(exact, rel=0.02)


def test_a_file_longer_than_the_windows_held(detect, monkeypatch):
    monkeypatch.setattr("covertlab.capture.floor.tracker._FILE_HOLD", 300)
    on = ON | (abs(np.arange(WINDOWS) - 1300) < 130)
    name = write("a.cf32", received(3 * TIME + 5.0 * (TIME > 0.37), on, like_noise=True))
    checked(detect, name, on=on)


@pytest.mark.parametrize("lead", [0, 150_000])
def test_a_pipe_follows_the_floor(start, lead):
    on = ON | (abs(np.arange(WINDOWS) - 1400) < 100)
    samples = received(2 * TIME + 6.0 * (TIME > 0.45), on, like_noise=True)
    samples[:lead] = 0
    flags = (*FLAGS, "--format", "cf32", "--rate", 5e4, "--out", "out", "--publish", "none")
    process = start("detect", "-", *flags, "--json", stdin=subprocess.PIPE, text=False)
    summary = json.loads(process.communicate(stored(samples, "cf32_le"))[0])
    counted = np.arange(WINDOWS) * WINDOW >= lead
    assert_right(columns("out/windows.csv")["decision"] == 1, on, counted)
    assert any("step up of 6" in line or "step up of 5.9" in line for line in doubts(summary))
    assert "The floor moves" in Path("out/report.html").read_text()


@pytest.mark.parametrize("flags", [(), ("--rate", 1e6, "--width", 4e5), ("--remove-dc",)])
def test_nan_marks_a_gap(detect, flags):
    samples = received()
    samples[:700], samples[90_000:140_000] = np.nan, np.nan
    samples[300_100] = complex(1, np.nan)
    lost = np.isnan(samples).reshape(-1, WINDOW).any(1)
    listed = detect.windows(write("a.cf32", samples), *FLAGS, *flags)
    assert not listed["valid"][lost].any()
    assert np.isnan(listed["energy"][lost]).all()
    assert (listed["valid"][~lost] == 0).sum() <= (4 if "--width" in flags else 0)
    assert_right(listed["decision"] == 1, counted=~lost)
    summary = detect("a.cf32", *FLAGS, *flags)
    power = 10 * np.log10(np.nanmean(np.abs(samples) ** 2))
    assert summary["input_power_dbfs"] == pytest.approx(power, abs=1e-4)
    assert "NaN" in summary["warnings"][0]


def test_a_file_of_nan_is_refused(detect):
    assert "holds NaN" in detect.refusal(write("a.cf32", np.full(9000, complex(np.nan, np.nan))))
