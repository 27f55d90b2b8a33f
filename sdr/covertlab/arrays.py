"""The array types in annotations. Docstrings and comments give each array's shape."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
Complexes = NDArray[np.complexfloating[Any, Any]]  # Samples and gains
Records = NDArray[Any]  # A row for each slot, with the columns of `records.slots`
Array = NDArray[Any]  # Where it may be any of these
