"""A warden who watches for a rise in energy, which slow fading can't hide."""

import numpy as np

from covertlab.arrays import Array
from covertlab.models.wardens.base import Observation, Warden


class Change(Warden):
    label = "a change detector"
    memory_slots = 1
    takes_side_information = False
    trains_on_the_runs_seed = True
    _last: float | None = None

    def score(self, seen: Observation) -> Array:
        before = seen.energy[0] if self._last is None else self._last
        self._last = float(seen.energy[-1])
        return np.diff(seen.energy.astype(float), prepend=before)
