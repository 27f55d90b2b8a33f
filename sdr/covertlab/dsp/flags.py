"""Runs of consecutive true flags."""

import numpy as np

from covertlab.arrays import Array


def runs_of(flags: Array) -> tuple[Array, Array]:
    """Each run's first index, and the one after its last."""
    padded = np.zeros(flags.size + 2, bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]
