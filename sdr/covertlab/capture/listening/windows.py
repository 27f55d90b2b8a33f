"""The detector's windows, in the batches in which they pass from one stage to the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from covertlab.arrays import Flags, Ints, Reals


class Windows(NamedTuple):
    """Consecutive windows with no gap among them. `opens` says that one comes before them.

    A window is not `valid` if a NaN, or the edge of the samples, lies in it or within the band
    filter's reach. It is `dead` if a run of one repeated sample does; `constant` is then the power
    of that sample if the run is long. `floor` is the noise's mean energy, or NaN if it is unknown.
    """

    start: Ints
    energy: Reals
    valid: Flags
    opens: bool
    dead: Flags = np.empty(0, bool)
    constant: Reals = np.empty(0)
    # These are empty until the windows have been decided.
    threshold: Reals = np.empty(0)
    decision: Flags = np.empty(0, bool)
    floor: Reals = np.empty(0)

    @property
    def live(self) -> Flags:
        return np.asarray(self.valid & ~self.dead)

    @classmethod
    def joined(cls, batches: Sequence["Windows"]) -> "Windows":
        if len(batches) == 1:
            return batches[0]
        names = (name for name in cls._fields if name != "opens")
        arrays = {name: np.concatenate([getattr(each, name) for each in batches]) for name in names}
        return cls(**arrays, opens=batches[0].opens)

    def split(self, at: int) -> tuple["Windows", "Windows"]:
        def part(which: slice, opens: bool) -> Windows:
            arrays = {name: each[which] for name, each in self._asdict().items() if name != "opens"}
            return Windows(**arrays, opens=opens)

        if at >= self.start.size:
            return self, _NONE
        return part(slice(at), self.opens), part(slice(at, None), False)


_NONE = Windows(np.empty(0, int), np.empty(0), np.empty(0, bool), False)
