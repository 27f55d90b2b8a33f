"""A warden who is one function of a batch's samples."""

import copy
from collections.abc import Callable
from typing import Any

from covertlab.arrays import Array
from covertlab.models.wardens.base import Observation, Warden


class FunctionWarden(Warden):
    """The function gets [slots, N], or [slots, antennas, N] where there are several."""

    needs = "samples"
    takes_side_information = False
    trains_on_the_runs_seed = True

    def __init__(self, function: Callable[[Array], Any]) -> None:
        self._function = function

    def __deepcopy__(self, memo: object) -> "FunctionWarden":
        return copy.copy(self)  # A method's owner may be keeping what it is shown.

    def score(self, seen: Observation) -> Any:
        assert seen.samples is not None
        return self._function(seen.samples if seen.samples.shape[1] > 1 else seen.samples[:, 0])
