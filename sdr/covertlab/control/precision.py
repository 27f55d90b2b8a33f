"""When a run has measured the DEP as precisely as it was asked to."""

import numpy as np

from covertlab.analysis.estimates import batches_are_long, half_width, measure
from covertlab.analysis.intervals import Pairs, Share, sum_interval
from covertlab.analysis.tally import Tally, events_of, willies_trials
from covertlab.arrays import Records

# A precision is checked at multiples of this, so that a run stops at the same slot however its
# batches fall.
PRECISION_STEP = 1000


def rows_until_check(rows: Records, tally: Tally, precision: float) -> int:
    """How many rows to take before the precision could first be met; all, if it can't in these."""
    checks = np.flatnonzero((rows["slot"] + 1) % PRECISION_STEP == 0)
    so_far = {
        name: tally.counts[name] + np.cumsum(happened)[checks]
        for name, happened in events_of(rows).items()
    }
    alarms, misses = so_far["false_alarms"], so_far["misses"]
    silent, active = (so_far[side] for side in willies_trials(so_far))
    with np.errstate(invalid="ignore", divide="ignore"):
        if "alice_only" in so_far:
            low, high = Pairs.of(active, alarms, misses, so_far["alice_only"]).interval()
        else:
            low, high = sum_interval(Share(alarms, silent), Share(misses, active))
    narrow = checks[(high - low) / 2 <= precision]
    return int(narrow[0]) + 1 if narrow.size else rows.size


def is_precise(tally: Tally, precision: float, memory_slots: float) -> bool:
    totals = tally.totals()
    return (
        batches_are_long(totals, memory_slots) and half_width(measure(totals)["dep"]) <= precision
    )
