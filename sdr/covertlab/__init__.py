"""A software-defined-radio testbed for covert communication with cooperating users.

The names here, `covertlab.theory`, and the blocks in docs/blocks.md are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from covertlab.errors import CovertlabError, InfeasibleError, InputError

if TYPE_CHECKING:
    from covertlab.analysis.design import Design
    from covertlab.api import Run, design, open_run, run
    from covertlab.studies.api import sweep

__all__ = [
    "CovertlabError",
    "Design",
    "InfeasibleError",
    "InputError",
    "Run",
    "design",
    "open_run",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `covertlab --help` need not wait for numpy and scipy.
    if name == "theory":
        return importlib.import_module("covertlab.theory")
    if name not in __all__:
        raise AttributeError(f"module 'covertlab' has no attribute {name!r}")
    module = "covertlab.studies.api" if name == "sweep" else "covertlab.api"
    return getattr(importlib.import_module(module), name)
