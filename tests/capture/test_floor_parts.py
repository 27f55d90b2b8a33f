import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from covertlab.capture.floor.line_fit import fit_lines
from covertlab.capture.listening.dead_samples import repeats
from covertlab.capture.noise.law import NoiseLaw, coarse_noise


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(1, 20)), min_size=1), st.integers(2, 15))
def test_every_long_run_of_equal_samples_is_found(pieces, least):
    samples = np.repeat(*zip(*pieces, strict=True)).astype(np.complex64)
    stops = np.cumsum([0, *(len(list(run)) for _, run in itertools.groupby(samples))])
    runs = [[first, stop] for first, stop in itertools.pairwise(stops) if stop - first >= least]
    assert repeats(samples, least).tolist() == runs


def test_lines_are_found_with_their_ends_and_slopes():
    times = np.arange(5000.0)
    truth = np.select([times < 700, times < 3100], [2.0, 9 + 0.002 * times], -4.0)
    lines = fit_lines(times, truth + np.random.default_rng(1).normal(0, 0.5, times.size), 0.5)
    assert [(line.begin, line.end) for line in lines] == [(0, 699), (700, 3099), (3100, 4999)]
    assert [line.slope for line in lines] == pytest.approx([0, 0.002, 0], abs=5e-5)


@pytest.mark.parametrize("events", [0.02, 0.7, 4, 30])
@pytest.mark.parametrize("rate", [1e-2, 1e-4])
def test_the_threshold_for_counts_is_within_a_step_of_the_best(events, rate):
    window, base = 500, 0.5
    counts = np.random.default_rng(2).poisson(events, 20_000)
    law, _ = coarse_noise(base + 2 * counts / window, 1.0, window)
    assert law == NoiseLaw(law.mean, law.spread, pytest.approx(2 / window, rel=1e-2))
    allowed = np.floor((law.threshold(rate) - base) * window / 2)
    assert abs(allowed - stats.poisson.isf(rate, events)) <= 1
