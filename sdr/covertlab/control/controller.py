"""The controller: it plans slots ahead of the blocks, and takes live changes between batches."""

import bisect
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from covertlab.analysis.blueprint import Blueprint
from covertlab.arrays import Array
from covertlab.control.alice_power import AlicePower
from covertlab.control.live_changes import why_no_change
from covertlab.designing.by_measurement import Progress
from covertlab.designing.segments import prepared
from covertlab.errors import InputError
from covertlab.judging.panel.overheard import Overheard
from covertlab.models.resolve import resolve
from covertlab.scenario.model import Scenario, full_key
from covertlab.scenario.needs import Feature
from covertlab.simulating.plan import Plan
from covertlab.simulating.planner import Planner, StageDemands, batch_slots, lanes_for
from covertlab.simulating.segment import Segment

LIVE_KEYS = ("link.epsilon", "link.alice_power", "link.cooperators", "willie.threshold")
_MAX_PLANNED_BYTES = 96 << 20
_POLL_SECONDS = 0.05


class Controller:
    """Hands out the plan of any slot from the oldest that is not yet scored. Thread-safe.

    It plans past the run's last slot, so that filters and radios can flush; the session cuts the
    record. The scenario must have its seed and engine set. With a design `given`, it only plans.
    """

    def __init__(
        self,
        scenario: Scenario,
        progress: Progress | None = None,
        given: Blueprint | None = None,
        own_flowgraph: bool = False,
    ) -> None:
        assert scenario.run.seed is not None
        self.scenario, self.seed, self.samples = scenario, scenario.run.seed, scenario.run.samples
        self.models = models = resolve(scenario)
        unjudged = given and Segment(scenario, models, given, models.warden)
        self.segments = [unjudged or prepared(scenario, models, progress, own_flowgraph)]
        self._own_flowgraph, self.overheard = own_flowgraph, Overheard(self.segments[0])
        self.runs_on: list[Feature] = []  # What the scenario's keys don't show, such as nodes
        self.lanes = lanes_for(self.segments[0])
        self.uses_lanes = False  # Whether the users and the emulator are separate blocks
        self.alice_power: AlicePower | None = None  # Measured in a flowgraph of the user's
        self._planner = Planner(scenario, self.models)
        self._independent_samples: float | None = None
        # Slots planned at a time. Blocks size their buffers by it.
        self.batch_slots = batch_slots(scenario, self.segments[0], self._planner, self.lanes)
        self._paced = scenario.run.sample_rate is not None
        self.finished = threading.Event()
        self.paused = False
        self._plans: deque[Plan] = deque()
        self._next_slot = 0
        self._due = 0.0
        self._planning = threading.Lock()
        self._state = threading.Lock()
        self._released = threading.Event()

    @property
    def decides_on_energy(self) -> bool:
        """Whether Willie holds one slot's energy against his threshold, and not another score."""
        return self.segments[0].warden.on_energy

    def meet(self, needs: StageDemands) -> None:
        """Allow for a stage. It must come before the stages' blocks are made."""
        self.batch_slots = min(self.batch_slots, needs.batch_slots or self.batch_slots)
        self._paced &= not needs.sets_the_pace
        if needs.lanes is not None:
            self.lanes, self.uses_lanes = needs.lanes, True

    def use_independent_samples(self, at_willie: float) -> None:
        """Allow for a filter before Willie. It must come before the first slot is planned."""
        self._independent_samples = at_willie
        self.segments[0] = self.segments[0].with_independent_samples(at_willie)

    def plan(self, slot: int, most: int) -> Plan | None:
        """The plan from `slot` on, for at most `most` slots and often fewer.

        It is None for now while the run is paused or ahead of its pace, and for good once
        `finished` is set. It never waits long, so that a flowgraph can always be stopped.
        """
        while (found := self._planned(slot)) is None:
            with self._planning:
                if slot >= self._next_slot and not self._plan_next():
                    return None
        return found.part(slot, most)

    def plans(self, first: int, count: int) -> Iterator[Plan]:
        """The plans of slots that have been transmitted and are not yet scored."""
        stop = first + count
        while first < stop:
            plan = self._planned(first)
            assert plan is not None, f"slot {first} was never planned"
            yield (plan := plan.part(first, stop - first))
            first = plan.stop

    def release(self, slot: int) -> None:
        """Forget the plans before `slot`. They are scored, so every block has passed them."""
        with self._state:
            while self._plans and self._plans[0].stop <= slot:
                self._plans.popleft()
        self._released.set()

    def segment_at(self, slot: int, most: int) -> tuple[Segment, int]:
        """The segment of this slot, and how many of the `most` from it on are in that segment."""
        segments = list(self.segments)
        later = bisect.bisect_right(segments, slot, key=lambda segment: segment.first_slot)
        if later < len(segments):
            most = min(most, segments[later].first_slot - slot)
        return segments[later - 1], most

    def thresholds(self, first: int, count: int) -> Array:
        """Willie's threshold in each of these slots. It tells him nothing of Alice.

        Where his best test has several, the shape is [slots, thresholds], as `decide` takes it.
        """
        segments = list(self.segments)
        starts = [segment.first_slot for segment in segments]
        at = np.searchsorted(starts, np.arange(first, first + count), "right") - 1
        tests = [segment.thresholds for segment in segments]
        table = np.array(list(zip_longest(*tests, fillvalue=np.inf))).T
        return np.asarray(table[at] if table.shape[1] > 1 else table[at, 0])

    def change(self, changes: Mapping[str, Any]) -> Segment:
        """Open a segment at the next unplanned trial. None hands a key back to the design."""
        changes = {full_key(key): value for key, value in changes.items()}
        if not changes or any(key not in LIVE_KEYS for key in changes):
            raise InputError(f"a live change takes {', '.join(LIVE_KEYS)}; not {list(changes)}")
        if reason := why_no_change(self.segments, *self.runs_on):
            raise InputError(reason)
        scenario = self.segments[-1].scenario.changed(changes)
        segment = prepared(scenario, self.models, own_flowgraph=self._own_flowgraph)
        if self._independent_samples is not None:
            segment = segment.with_independent_samples(self._independent_samples)
        if not self.scenario.run.fused and lanes_for(segment) > self.lanes:
            raise InputError(
                f"the separate blocks have {self.lanes} lanes, too few for "
                f"{segment.design.cooperators} cooperators; run with run.fused = true"
            )
        tables = segment.scenario.model_dump()
        taken = {key: tables[key.partition(".")[0]][key.partition(".")[2]] for key in changes}
        with self._planning:
            index, first = len(self.segments), self._next_slot
            first += -first % segment.design.window
            self.segments.append(replace(segment, index=index, first_slot=first, changes=taken))
            return self.segments[-1]

    def _planned(self, slot: int) -> Plan | None:
        with self._state:
            if slot >= self._next_slot:
                return None
            at = bisect.bisect_right(self._plans, slot, key=lambda plan: plan.first) - 1
            assert at >= 0, f"slot {slot} is already scored"
            return self._plans[at]

    def _plan_next(self) -> bool:
        if self.paused or self.finished.is_set():
            self.finished.wait(_POLL_SECONDS)
            return False
        # Slots past the end only flush filters, and a radio alone needs them without delay.
        past_end = 0 < (self.scenario.run.slots or 0) <= self._next_slot
        if past_end and not self.scenario.radio.enabled and self.finished.wait(4 * _POLL_SECONDS):
            return False
        self._released.clear()
        with self._state:
            crowded = len(self._plans) > 2 and (
                len(self._plans) * self._plans[-1].nbytes > _MAX_PLANNED_BYTES
            )
        if crowded:
            self._released.wait(_POLL_SECONDS)
            return False
        segment, most = self.segment_at(self._next_slot, self.batch_slots)
        most = min(most, batch_slots(self.scenario, segment, self._planner, self.lanes))
        count = self._planner.room(self._next_slot, most)
        if self._paced and not self._wait_for_turn(count):
            return False
        plan = self._planner.plan(segment, self._next_slot, count)
        with self._state:
            self._plans.append(plan)
            self._next_slot = plan.stop
        return True

    def _wait_for_turn(self, count: int) -> bool:
        now = time.monotonic()
        # After a pause or a stall the pace resumes; it does not race to catch up.
        self._due = self._due if self._due > now - 0.25 else now
        time.sleep(min(_POLL_SECONDS, max(0.0, self._due - now)))
        if self._due - now > _POLL_SECONDS:
            return False
        self._due += count * self.samples / (self.scenario.run.sample_rate or np.inf)
        return True
