"""A software-defined-radio testbed for covert communication with cooperating users.

The names here, `covertlab.theory`, and the blocks in docs/blocks.md are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from covertlab import surroundings
from covertlab.errors import CovertlabError, InfeasibleError, InputError

if TYPE_CHECKING:
    from covertlab.analysis.design import Design
    from covertlab.api import Run, dataset, design, open_run, run
    from covertlab.models.channels.base import ChannelLaw
    from covertlab.models.covers.base import Cover
    from covertlab.models.wardens.base import Detection, Warden
    from covertlab.studies.api import sweep

__all__ = [
    "ChannelLaw",
    "Cover",
    "CovertlabError",
    "Design",
    "Detection",
    "InfeasibleError",
    "InputError",
    "Run",
    "Warden",
    "dataset",
    "design",
    "open_run",
    "run",
    "sweep",
]
_HOMES = {
    "ChannelLaw": "models.channels.base",
    "Cover": "models.covers.base",
    "Detection": "models.wardens.base",
    "Warden": "models.wardens.base",
    "sweep": "studies.api",
}

# Here, because commands, scripts, workers and Companion's flowgraphs all come this way.
surroundings.adapt()


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `covertlab --help` need not wait for numpy and scipy.
    if name == "theory":
        return importlib.import_module("covertlab.theory")
    if name not in __all__:
        raise AttributeError(f"module 'covertlab' has no attribute {name!r}")
    return getattr(importlib.import_module(f"covertlab.{_HOMES.get(name, 'api')}"), name)
