"""Where Willie's and Bob's measurements first meet Alice's schedule."""

from collections.abc import Mapping

import numpy as np

from covertlab.analysis.estimates import batches_are_long, measure
from covertlab.analysis.intervals import Share, sum_interval
from covertlab.analysis.tally import Tally
from covertlab.arrays import Array
from covertlab.control.plan import Plan

# A precision is checked at multiples of this, so that a run stops at the same slot however its
# batches fall.
PRECISION_STEP = 1000


def score(plan: Plan, measured: Mapping[str, Array], dtype: np.dtype[np.void]) -> Array:
    """The record's rows. `measured` has `energy`, `decision`, `sinr`, and maybe `score`."""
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
    valid, on, alarm = (rows[name] != 0 for name in ("valid", "alice_on", "decision"))
    checks = np.flatnonzero((rows["slot"] + 1) % PRECISION_STEP == 0)
    events = {"false_alarms": ~on & alarm, "silent": ~on, "misses": on & ~alarm, "active": on}
    so_far = [tally.counts[name] + np.cumsum(valid & seen)[checks] for name, seen in events.items()]
    with np.errstate(invalid="ignore", divide="ignore"):
        low, high = sum_interval(Share(*so_far[:2]), Share(*so_far[2:]))
    narrow = checks[(high - low) / 2 <= precision]
    return int(narrow[0]) + 1 if narrow.size else rows.size


def is_precise(tally: Tally, precision: float, memory_slots: float) -> bool:
    totals = tally.totals()
    if not batches_are_long(totals, memory_slots):
        return False
    dep = measure(totals)["dep"]
    return dep["high"] is not None and (dep["high"] - (dep["low"] or 0)) / 2 <= precision
