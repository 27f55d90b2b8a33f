"""Other people's captures, where they are at hand."""

import numpy as np
import pytest
from scipy import stats

from captures import shared

GNSS = "GSoC_CTTC_capture_2012_07_26_4Msps_4ms.dat"
MODE_S_PARITY = 0x1FFF409


def squitters(path):
    """Where the 240 samples of each extended squitter with a good parity begin."""
    size = np.abs((np.fromfile(path, np.uint8) - 127.5).view(complex))
    views = np.lib.stride_tricks.sliding_window_view(size, 240)
    starts = []
    for start in np.flatnonzero(views[:, [0, 2, 7, 9]].min(1) > views[:, [4, 5, 12, 13]].max(1)):
        bits = views[start, 16::2] > views[start, 17::2]
        remainder = 0
        for bit in bits.tolist():
            remainder = remainder << 1 | bit
            remainder ^= MODE_S_PARITY * (remainder >> 24)
        if remainder == 0 and bits[:5].tolist() == [1, 0, 0, 0, 1]:
            starts.append(start)
    return starts


def test_every_message_that_decodes_in_modes1_lies_in_a_burst(detect):
    path = shared("modes1.bin")
    assert "--format cu8" in detect.refusal(path)
    summary = detect(path, "--format", "cu8", "--rate", "2e6")
    assert (summary["samples"], summary["window"]) == (356_868, 16)
    assert summary["mean_power_dbfs"] == pytest.approx(20 * np.log10(24.88 / 128), abs=0.01)
    messages = squitters(path)
    assert len(messages) > 100
    bursts = np.array([(burst["start"], burst["samples"]) for burst in summary["bursts"]])
    start, samples = bursts[np.searchsorted(bursts[:, 0], np.add(messages, 16), "right") - 1].T
    assert (start + samples >= np.add(messages, 240 - 16)).all()
    # One burst over everything would pass that too.
    assert np.median(samples) <= 240 + 2 * 16


def test_too_long_a_window_for_modes1_gets_a_warning(detect):
    summary = detect(shared("modes1.bin"), "--format", "cu8", "--window", 1024)
    assert "try --window 16" in summary["warnings"][0]


@pytest.mark.parametrize("window", [8, 32])
@pytest.mark.parametrize("rate", [0.01, 0.1])
def test_the_false_alarm_rate_holds_on_real_noise(detect, window, rate):
    flags = ("--format", "cf32", "--window", window, "--false-alarm", rate, "--noise-span", ":8000")
    low, high = detect(shared(GNSS), *flags)["noise"]["rate_interval"]
    unseen = detect.windows(shared(GNSS), *flags)["decision"][8000 // window :]
    achieved = stats.binomtest(int(unseen.sum()), unseen.size).proportion_ci()
    assert low < rate < high
    assert achieved.low < high
    assert achieved.high > low


@pytest.mark.parametrize(
    ("name", "stated"),
    [("modes1.bin", wrong) for wrong in ("cf32", "cf64", "ci16", "ci8")]
    + [(GNSS, wrong) for wrong in ("cf64", "ci16", "ci8", "cu8")],
)
def test_the_wrong_format_is_refused(detect, name, stated):
    assert f"are not {stated}" in detect.refusal(shared(name), "--format", stated)


def test_the_other_recordings(detect):
    assert "mono audio" in detect.refusal(shared("lucky_7.wav"))
    assert detect(shared("sample.sigmf-meta"))["samples"] == 16
    gnss = detect(shared(GNSS), "--format", "cf32")
    assert gnss["mean_power_dbfs"] == pytest.approx(20 * np.log10(250.4), abs=0.01)
    logo = np.fromfile(shared("sigmf_logo.sigmf-data"), "<i2")[1::2] / 32768
    summary = detect(shared("sigmf_logo.sigmf-data"), "--channel", 1)
    assert summary["mean_power_dbfs"] == pytest.approx(10 * np.log10(np.mean(logo**2)))
