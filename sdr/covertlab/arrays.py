"""The array type in annotations. Docstrings give each array's shape and dtype."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
