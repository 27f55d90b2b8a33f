"""Where Willie's and Bob's measurements first meet Alice's schedule."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from covertlab.arrays import Array, Records
from covertlab.judging.willie import Willie
from covertlab.records.slots import slot_dtype
from covertlab.simulating.plan import Plan
from covertlab.simulating.planner import trials_active
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import Batch


def record_dtype(segment: Segment) -> np.dtype[np.void]:
    scenario = segment.scenario
    return slot_dtype(not segment.warden.on_energy, scenario.run.paired, scenario.has_windows)


def score(plan: Plan, measured: Mapping[str, Array]) -> Records:
    """The record's rows. `measured` has Willie's columns and Bob's `sinr`."""
    scenario, rows = plan.segment.scenario, np.empty(plan.count, record_dtype(plan.segment))
    rows["slot"] = slots = np.arange(plan.first, plan.stop)
    rows["segment"], rows["valid"] = plan.segment.index, 1
    for name in ("alice_on", "cooperators", "tau", "rate"):
        rows[name] = getattr(plan, name)
    for name, values in measured.items():
        rows[name] = values
    rows["connected"] = plan.alice_on & (measured["sinr"] >= np.expm1(np.log(2) * plan.rate))
    if scenario.has_windows:
        rows["window_on"] = trials_active(scenario, plan.first, plan.count)
        rows["window_end"] = (slots + 1) % scenario.link.window == 0
    return rows


def judged(batches: Iterable[Batch]) -> Iterator[tuple[Plan, Records]]:
    """The rows of simulated slots: those of a run, a training or a measured design."""
    willie = Willie()
    for batch in batches:
        columns = willie.judge(batch.plan.segment, batch.plan.first, batch.heard)
        yield batch.plan, score(batch.plan, columns | {"sinr": batch.sinr})
