"""Where Willie's and Bob's measurements first meet Alice's schedule."""

from collections.abc import Mapping

import numpy as np

from covertlab.analysis.estimates import batches_are_long, half_width, measure
from covertlab.analysis.intervals import Pairs, Share, sum_interval
from covertlab.analysis.tally import Tally, events_of, willies_trials
from covertlab.arrays import Array
from covertlab.simulating.plan import Plan
from covertlab.simulating.schedule import windows_on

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
    if "window_on" in (dtype.names or ()):
        rows["window_on"] = windows_on(plan.segment.scenario, plan.first, plan.count)
    return rows


def mark_window_ends(rows: Array, window: int, last_invalid: int) -> None:
    """A window counts only if all its slots are valid. `last_invalid` is from before these rows."""
    latest = np.maximum.accumulate(np.where(rows["valid"], last_invalid, rows["slot"]))
    rows["window_end"] = ((rows["slot"] + 1) % window == 0) & (latest <= rows["slot"] - window)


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
            silent, active = (so_far[side] for side in willies_trials(so_far))
            low, high = sum_interval(Share(alarms, silent), Share(misses, active))
    narrow = checks[(high - low) / 2 <= precision]
    return int(narrow[0]) + 1 if narrow.size else rows.size


def is_precise(tally: Tally, precision: float, memory_slots: float) -> bool:
    totals = tally.totals()
    return (
        batches_are_long(totals, memory_slots) and half_width(measure(totals)["dep"]) <= precision
    )
