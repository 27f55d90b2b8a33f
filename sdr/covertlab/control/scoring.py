"""Where Willie's and Bob's measurements first meet Alice's schedule."""

from collections.abc import Mapping

import numpy as np

from covertlab.analysis.estimates import batches_are_long, half_width, measure
from covertlab.analysis.intervals import Pairs, Share, sum_interval
from covertlab.analysis.tally import Tally, events_of
from covertlab.arrays import Array
from covertlab.control.plan import Plan

# A precision is checked at multiples of this, so that a run stops at the same slot however its
# batches fall.
PRECISION_STEP = 1000


def score(plan: Plan, measured: Mapping[str, Array], dtype: np.dtype[np.void]) -> Array:
    """The record's rows. `measured` has Willie's columns and Bob's `sinr`."""
    rows = np.empty(plan.count, dtype)
    rows["slot"] = np.arange(plan.first, plan.stop)
    rows["segment"], rows["valid"] = plan.segment.index, 1
    for name in ("alice_on", "cooperators", "tau", "rate"):
        rows[name] = getattr(plan, name)
    for name, values in measured.items():
        rows[name] = values
    rows["connected"] = plan.alice_on & (measured["sinr"] >= np.expm1(np.log(2) * plan.rate))
    return rows


def rows_until_check(rows: Array, tally: Tally, precision: float) -> int:
    """How many rows to take before the precision could first be met; all, if it can't in these."""
    checks = np.flatnonzero((rows["slot"] + 1) % PRECISION_STEP == 0)
    valid = rows["valid"] != 0
    so_far = {
        name: tally.counts[name] + np.cumsum(valid & happened)[checks]
        for name, happened in events_of(rows).items()
    }
    alarms, misses = so_far["false_alarms"], so_far["misses"]
    with np.errstate(invalid="ignore", divide="ignore"):
        if "alice_only" in so_far:
            low, high = Pairs.of(so_far["active"], alarms, misses, so_far["alice_only"]).interval()
        else:
            low, high = sum_interval(
                Share(alarms, so_far["silent"]), Share(misses, so_far["active"])
            )
    narrow = checks[(high - low) / 2 <= precision]
    return int(narrow[0]) + 1 if narrow.size else rows.size


def is_precise(tally: Tally, precision: float, memory_slots: float) -> bool:
    totals = tally.totals()
    return (
        batches_are_long(totals, memory_slots) and half_width(measure(totals)["dep"]) <= precision
    )
