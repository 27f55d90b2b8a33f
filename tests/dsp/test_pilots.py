import numpy as np
from pytest import approx

from covertlab.dsp import pilots
from covertlab.dsp.gaussian import Purpose, gaussian

GAINS = gaussian(9, Purpose.GAIN_BOB, 0, 400, 50)
TOLERANCE = 4 / np.sqrt(GAINS.size)


def power(x):
    return np.mean(np.abs(x) ** 2)


def test_errors_fall_with_the_pilots_energy():
    own = pilots.users_estimates(1, 0, GAINS, 8, 5.0, 2.0)
    bobs = pilots.bobs_estimates(1, 0, pilots.answers_at_bob(1, 0, GAINS, 64, 5.0, 2.0), 50, 5.0)
    assert power(own - GAINS) == approx(2 / (5 * 8), rel=TOLERANCE)
    assert power(bobs - GAINS) == approx(2 / (5 * 64), rel=TOLERANCE)


def test_answers_are_orthogonal_and_useless_without_the_key():
    received = pilots.answers_at_bob(1, 0, GAINS, 50, 1.0, 0.0)
    assert pilots.bobs_estimates(1, 0, received, 50, 1.0) == approx(GAINS, abs=1e-5)
    guessed = pilots.bobs_estimates(2, 0, received, 50, 1.0)
    assert abs(np.mean(guessed * GAINS.conj())) < TOLERANCE
