import numpy as np
import pytest
from scipy import stats

from covertlab.message.keying import bits_in_slot, demodulate, keyed_sequence, modulate

SLOTS, N = 400, 1024


def sequence(key=b"key", seed=1, first=0):
    return keyed_sequence(key, seed, range(first, first + SLOTS), N)


def correlation(a, b):
    """In standard errors, for independent samples of unit power."""
    return abs(np.sum(a.astype(complex) * b.conj())) / np.sqrt(a.size)


@pytest.mark.parametrize("share_of_ones", [0, 0.5, 1])
def test_samples_are_white_gaussian_whatever_the_bits(share_of_ones):
    bits = np.random.default_rng(1).random((SLOTS, 2 * N)) < share_of_ones
    x = modulate(bits, sequence())
    for part in (x.real, x.imag):
        assert stats.kstest(part.ravel() * np.sqrt(2), "norm").pvalue > 1e-4
    # A dependence within the groups of four would show in their own covariance or their power.
    groups = x.view(np.float32).reshape(-1, 8).astype(float) * np.sqrt(2)
    error = groups.T @ groups / len(groups) - np.eye(8)
    assert abs(error).max() < 4.5 * np.sqrt(2 / len(groups))
    assert stats.kstest((groups**2).sum(1), "chi2", (8,)).pvalue > 1e-4
    assert correlation(x[1:], x[:-1]) < 4


def test_the_sequence_depends_on_key_seed_and_slot_alone():
    assert np.array_equal(sequence()[7], keyed_sequence(b"key", 1, [7], N)[0])
    for other in (sequence(key=b"kez"), sequence(seed=2), sequence(first=SLOTS)):
        assert correlation(sequence(), other) < 4


@pytest.mark.parametrize("samples", [4, 63, 1024])
def test_the_key_gives_the_bits_back(samples):
    bits = np.random.default_rng(1).integers(0, 2, (50, bits_in_slot(samples)))
    keyed = keyed_sequence(b"key", 1, range(50), samples)
    assert np.array_equal(demodulate(modulate(bits, keyed), keyed) > 0, bits)


def test_another_key_gives_coin_tosses():
    bits = np.random.default_rng(1).integers(0, 2, (SLOTS, 2 * N))
    heard = demodulate(modulate(bits, sequence()), sequence(key=b"kez")) > 0
    assert abs((heard == bits).mean() - 0.5) < 4 * 0.5 / np.sqrt(bits.size)
