"""Where the floor can't be known there is a warning, and an ordinary capture has none."""

import numpy as np
import pytest

from captures import noise, stored, write, write_sigmf
from covertlab.capture.floor.audit import hides_gaps, normal_scores, raised_start
from covertlab.capture.floor.following import follow_floor
from covertlab.capture.floor.series import Series
from covertlab.capture.noise.false_alarm import threshold_from_mixture
from covertlab.capture.noise.law import NoiseLaw, widened

WINDOW, WINDOWS = 32, 2000
FLAGS = ("--window", WINDOW)
AT = np.arange(WINDOWS)


def capture(powers, seed=1, window=WINDOW):
    """Noise-like samples with this power, over the noise's, in each window."""
    return noise(powers.size * window, 1e-3, seed) * np.sqrt(powers).repeat(window)


def doubts(summary):
    return [line for line in summary["warnings"] if "--noise-span" in line]


@pytest.mark.parametrize(("period", "power"), [(10, 2.0), (40, 2.0), (200, 1.6), (10, 1.8)])
def test_a_weak_signal_that_seldom_pauses_gets_a_warning(detect, period, power):
    on = (AT + 3) % period >= period // 10
    summary = detect(write("a.cf32", capture(np.where(on, power, 1))), *FLAGS)
    assert "does not fit" in doubts(summary)[0]


def test_so_does_one_on_a_single_frequency(detect):
    powers = np.where(AT < 1000, 1, np.where(AT % 20, 4.0, 1.9))
    captures = [
        {"sample_start": 0, "frequency": 1e8},
        {"sample_start": 1000 * WINDOW, "frequency": 2e8},
    ]
    meta = write_sigmf("a", stored(capture(powers), "cf32_le"), captures=captures)
    assert doubts(detect(meta, *FLAGS))


def test_bursts_of_many_levels_are_not_one_broad_noise(detect):
    levels = 1 + 10 ** np.random.default_rng(2).uniform(-0.2, 1.3, 12)
    powers = np.where(np.arange(120) % 10, levels.repeat(10), 1)
    assert doubts(detect(write("a.cf32", capture(powers, window=256)), "--window", 256))


@pytest.mark.parametrize(("windows", "power"), [(14, 4.0), (35, 1.6), (90, 1.8)])
@pytest.mark.parametrize("at_end", [False, True])
def test_a_short_level_at_an_end_gets_a_warning(detect, windows, power, at_end):
    powers = np.where(windows > AT, power, 1) + 30.0 * (AT % 400 > 390) * (AT < 1500)
    summary = detect(write("a.cf32", capture(powers[::-1] if at_end else powers)), *FLAGS)
    assert any("floor" in line for line in doubts(summary))


def test_a_step_in_a_busy_channel_gets_a_warning(detect):
    powers = np.where(AT % 20 >= 2, 6.0, 1) * np.where(AT > 1750, 1.6, 1)
    assert doubts(detect(write("a.cf32", capture(powers)), *FLAGS))


@pytest.mark.parametrize(("length", "period"), [(20, 150), (80, 500)])
def test_bursts_that_come_again_are_not_in_doubt(detect, length, period):
    on = (AT + length - 15) % period < length
    summary = detect(write("a.cf32", capture(np.where(on, 9.0, 1))), *FLAGS)
    assert summary["warnings"] == []
    assert summary["bursts"][0]["samples"] == 15 * WINDOW


def test_a_drift_to_far_under_one_count_gets_a_warning(detect):
    samples = noise(150 * 512, 2 * 0.2**2) * 10 ** np.linspace(0, -0.65, 150 * 512)
    np.round(samples.astype("c8").view("f4") + 0.37).astype("i1").tofile("a.ci8")
    assert "under one count" in doubts(detect("a.ci8", "--window", 512))[0]


def test_weak_bursts_leave_a_steady_floor_as_it_is():
    moved = 0
    for seed in range(40):
        draws = np.random.default_rng(seed)
        powers = np.ones(600)
        for first in draws.integers(60, 520, 4):
            powers[first : first + 25] = 1.13
        energies = draws.gamma(256, powers / 256)
        fitted = threshold_from_mixture(energies, 1e-3)
        series = Series(np.arange(600.0), energies, 256)
        moved += follow_floor(series, 1e-3, NoiseLaw.of(fitted), fitted.threshold).moves
    assert moved <= 2


def test_a_fit_that_stops_at_the_lowest_windows_is_made_again():
    draws = np.random.default_rng(1)
    energies = np.append(draws.gamma(1024, 1 / 1024, 90), draws.uniform(1.5, 9, 210))
    stuck = NoiseLaw(0.975, 0.012).record(0.01, 30, "robust")
    mended = widened(stuck, energies, 0.01, 1, 1024)
    assert mended.noise_power == pytest.approx(1, abs=4 / (1024 * 90) ** 0.5)
    assert mended.effective_samples == pytest.approx(1024, rel=4 * (2 / 90) ** 0.5)


@pytest.mark.parametrize(("window", "windows"), [(8, 3000), (64, 100), (1024, 500)])
def test_plain_noise_is_seldom_in_doubt(window, windows):
    width, told = window**-0.5, 0
    for ratios in np.random.default_rng(window).gamma(window, 1 / window, (200, windows)):
        scores = normal_scores(ratios, width)
        told += hides_gaps(scores) or bool(raised_start(scores, np.log(ratios), (width,)))
    assert told <= 3


def test_noise_whose_tail_meets_a_busy_signal_is_found(detect):
    on = AT % 10 > 0
    decisions = detect.windows(write("a.cf32", capture(np.where(on, 2.8, 1))), *FLAGS)["decision"]
    assert decisions[on].mean() > 0.95
    assert decisions[~on].sum() <= 2


def test_a_law_of_several_frequencies_serves_none_of_them():
    energies = np.random.default_rng(0).gamma(1024, 1 / 1024, 45)
    energies[5:17] *= 1.35
    broad = NoiseLaw(1.1, 0.4)
    floor = follow_floor(Series(np.arange(45.0), energies, 1024), 1e-3, broad, 2.7)
    assert (energies > floor.threshold).nonzero()[0].tolist() == list(range(5, 17))


def test_short_plain_noise_gets_no_law_that_is_far_too_narrow():
    for energies in np.random.default_rng(0).gamma(256, 1 / 256, (400, 120)):
        fitted = widened(threshold_from_mixture(energies, 1e-3), energies, 1e-3, 1, 256)
        assert np.count_nonzero(energies > fitted.threshold) <= 6
