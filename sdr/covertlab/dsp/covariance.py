"""A warden with several antennas: his sample covariance, from samples or drawn."""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.draws import fill_gamma
from covertlab.dsp.gaussian import Purpose, gaussian

# The statistic engine's first streams are Willie's energy and Bob's two.
_FIRST_STREAM = 3


def sample_covariance(samples: Array) -> Array:
    """[slots, antennas, antennas] from [slots, antennas, N]."""
    wide = samples.astype(complex)
    return np.asarray(wide @ wide.conj().transpose(0, 2, 1) / samples.shape[2])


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
