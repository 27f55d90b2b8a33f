import numpy as np
import pytest
from scipy import signal, stats

from captures import noise
from covertlab.capture.noise.false_alarm import threshold_from_mixture, threshold_from_noise
from covertlab.errors import InputError

WINDOW = 64


def energies(samples, window=WINDOW):
    return (np.abs(samples.reshape(-1, window)) ** 2).mean(1)


@pytest.fixture(scope="module")
def coloured():
    taps = signal.firwin(31, 0.25)
    return signal.lfilter(taps / np.linalg.norm(taps), 1, noise(60_000 * WINDOW, power=1))


def test_a_threshold_for_white_samples_fails_on_correlated_ones(coloured):
    white = stats.gamma.isf(0.01, WINDOW) / WINDOW
    assert (energies(coloured) > white).mean() > 0.08


@pytest.mark.parametrize(
    ("windows", "parts", "rate", "method"),
    [(1000, 1, 0.1, "quantile"), (300, 1, 0.01, "fitted"), (60, 4, 0.05, "fitted")],
)
def test_the_achieved_rate_is_within_its_interval(coloured, windows, parts, rate, method):
    stretches = coloured.reshape(-1, windows * WINDOW)[:200]
    found = [threshold_from_noise(energies(x, WINDOW // parts), rate, parts) for x in stretches]
    everything = energies(coloured)
    achieved = np.array([(everything > each.threshold).mean() for each in found])
    low, high = np.array([each.rate_interval for each in found]).T
    assert {each.method for each in found} == {method}
    assert np.sum((low <= achieved) & (achieved <= high)) >= stats.binom.ppf(1e-3, len(found), 0.95)
    # The intervals are no wider than the scatter calls for, and the rate is the one asked for.
    assert np.median(high - low) < 2 * np.ptp(np.quantile(achieved, [0.025, 0.975]))
    assert np.quantile(achieved, 0.25) < rate < np.quantile(achieved, 0.75)


@pytest.mark.parametrize("duty", [0, 0.5, 0.75])
def test_the_robust_threshold_ignores_signals(duty):
    draws = np.random.default_rng(2)
    quiet = draws.gamma(20, 1 / 20, 100_000)
    mixture = quiet + (draws.random(quiet.size) < duty) * draws.uniform(2, 50, quiet.size)
    found = threshold_from_mixture(mixture, 0.01)
    assert found.noise_power == pytest.approx(1, abs=0.01)
    assert stats.gamma.sf(found.threshold, 20, scale=1 / 20) == pytest.approx(0.01, rel=0.25)


@pytest.mark.parametrize("rule", [threshold_from_noise, threshold_from_mixture])
@pytest.mark.parametrize(
    ("values", "cause"), [(np.arange(1, 9), "30 windows"), (np.ones(99), "same")]
)
def test_too_little_noise_is_refused(rule, values, cause):
    with pytest.raises(InputError, match=cause):
        rule(values, 0.01)
