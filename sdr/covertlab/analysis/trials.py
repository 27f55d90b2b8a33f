"""Trials: all that training, measured designs and the verdict on covertness read of Willie.

A trial is one decision of his, on a slot or on a window of slots. A pair is two trials on the same
slots, one with Alice and one without.
"""

from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array, Flags, Ints, Reals, Records
from covertlab.records.slots import VERSIONS


@dataclass(frozen=True)
class Trials:
    """A row for each version of the slots, and a column for each slot."""

    slot: Ints  # [slots]
    valid: Flags  # [slots]: whether a trial ends here, and no fault has touched it
    active: Flags  # The hypothesis. Whether Alice sent in this very slot is another fact.
    score: Reals
    alarm: Flags

    @classmethod
    def of(cls, rows: Records) -> "Trials":
        names = rows.dtype.names or ()
        valid, active = (
            ("window_end", "window_on") if "window_end" in names else ("valid", "alice_on")
        )
        score = in_versions(rows, "score" if "score" in names else "energy")
        hypotheses = np.zeros(score.shape, bool)
        hypotheses[0] = rows[active]
        return cls(
            rows["slot"], rows[valid] != 0, hypotheses, score, in_versions(rows, "decision") != 0
        )

    @property
    def paired(self) -> bool:
        return len(self.active) > 1

    def events(self) -> dict[str, Flags]:
        """For each slot, whether a trial of each kind ends in it, and with which error."""
        silent, active = self.valid & ~self.active[-1], self.valid & self.active[0]
        false_alarms, hits = silent & self.alarm[-1], active & self.alarm[0]
        events = {"silent": silent, "active": active}
        events |= {"false_alarms": false_alarms, "misses": active & ~hits}
        return events | {"alice_only": hits & ~false_alarms} if self.paired else events


def in_versions(rows: Records, column: str) -> Array:
    """One of Willie's columns, as [versions, slots]."""
    names = (column + version for version in VERSIONS)
    return np.stack([rows[name] for name in names if name in (rows.dtype.names or ())])
