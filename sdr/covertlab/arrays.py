"""The array types in annotations, and runs of flags. Comments give each array's shape."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating[Any, Any]]  # Samples and gains
Records = NDArray[Any]  # A row for each slot, with the columns of `records.slots`
Array = NDArray[Any]  # Where it may be any of these


def runs_of(flags: Array) -> tuple[Array, Array]:
    """The first index of each run of true flags, and the one after its last."""
    padded = np.zeros(flags.size + 2, bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]
