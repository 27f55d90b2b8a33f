"""Per-slot draws with no samples, for the statistic engine."""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, fill_words, gaussian, random_words, to_uniform
from covertlab.dsp.generator import to_exponential
from covertlab.dsp.jit import kernel, summing_kernel

_BOB, _WILLIE, _STATISTIC = map(int, (Purpose.GAIN_BOB, Purpose.GAIN_WILLIE, Purpose.STATISTIC))

# The statistic engine's first streams are Willie's energy and Bob's two.
_FIRST_STREAM = 3


@kernel
def _fill_exponential(seed: int, purpose: int, slot: int, words: Array, out: Array) -> None:
    half = words.size // 2
    fill_words(seed, purpose, slot, 0, 0, words[:half], words[half:])
    narrow = words.view(np.int32)
    for i in range(out.size):
        out[i] = to_exponential(narrow[i])


@summing_kernel
def _dot(weights: Array, values: Array) -> float:
    total = 0.0
    for i in range(weights.size):
        total += weights[i] * values[i]
    return total


@kernel
def draw_weakest(seed: int, first: int, cooperators: int, users: int, out: Array) -> None:
    """Fill [slots, 3] with tau and the K weakest users' summed gains at Bob and at Willie.

    The gaps between ordered exponential gains are independent exponentials (Rényi), so the other
    M − K gains need not be drawn.
    """
    gaps = 1 / (users - np.arange(cooperators))
    # A gap is part of its own gain and of every later one.
    shares, ones = gaps * (cooperators - np.arange(cooperators)), np.ones(cooperators)
    words = np.empty(-(-cooperators // 16) * 8, np.uint64)
    draws = np.empty(2 * words.size, np.float32)
    for row in range(out.shape[0]):
        _fill_exponential(seed, _BOB, first + row, words, draws)
        out[row, 0], out[row, 1] = _dot(gaps, draws), _dot(shares, draws)
        _fill_exponential(seed, _WILLIE, first + row, words, draws)
        out[row, 2] = _dot(ones, draws)


@kernel
def fill_gamma(seed: int, first: int, who: int, shape: float, out: Array) -> None:
    """One Gamma(shape, 1) for each slot, shape ≥ 1, by Marsaglia and Tsang's rejection."""
    d = shape - 1 / 3
    c = 1 / np.sqrt(9 * d)
    for row in range(out.size):
        for attempt in range(1 << 30):
            pair, third = random_words(seed, _STATISTIC, first + row, who, attempt)
            angle = np.float32(pair >> np.uint64(32)) * np.float32(np.pi * 2.0**-32)
            z = np.sqrt(2.0 * to_exponential(np.int32(pair))) * np.cos(angle)
            v, u = (1 + c * z) ** 3, to_uniform(third)
            if v > 0 and (u < 1 - 0.0331 * z**4 or np.log(u) < z * z / 2 + d * (1 - v + np.log(v))):
                out[row] = d * v
                break


def draw_sample_covariance(seed: int, first: int, covariance: Array, samples: int) -> Array:
    """What N Gaussian samples of each slot's covariance would give, by Bartlett's decomposition."""
    slots, antennas, _ = covariance.shape
    below = gaussian(seed, Purpose.WARDEN, first, slots, antennas**2).reshape(covariance.shape)
    triangle, diagonal = np.tril(below, -1).astype(complex), np.empty(slots)
    for antenna in range(antennas):
        fill_gamma(seed, first, _FIRST_STREAM + antenna, float(samples - antenna), diagonal)
        triangle[:, antenna, antenna] = np.sqrt(diagonal)
    root = np.linalg.cholesky(covariance) @ triangle
    return np.asarray(root @ root.conj().transpose(0, 2, 1) / samples)
