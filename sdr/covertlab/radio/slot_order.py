"""Keeping every slot in its place, whatever was lost on the way."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from covertlab.arrays import Array
from covertlab.control.controller import Controller
from covertlab.control.plan import Plan
from covertlab.radio.burst_format import Layout
from covertlab.radio.equaliser import Slots


class SlotOrder:
    """Fills in the slots that never arrived, and blanks those that a fault touched."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._next = layout, 0

    def complete(self, slots: Slots) -> Iterator[Slots]:
        while self._next < slots.first:
            count = min(self._layout.slots, slots.first - self._next)
            blank = np.zeros((count, self._layout.receivers, self._layout.samples), np.complex64)
            yield Slots(self._next, blank, np.zeros(count, bool))
            self._next += count
        if slots.first == self._next and slots.valid.size:
            slots.samples[~slots.valid] = 0
            self._next += slots.valid.size
            yield slots


class SlotQueue:
    """Rows for consecutive slots, put in and taken out in batches of any size.

    One thread may put while another takes.
    """

    def __init__(self) -> None:
        self._batches: deque[Array] = deque()
        self._put = self._taken = 0

    def __len__(self) -> int:
        return self._put - self._taken

    def put(self, rows: Array) -> None:
        if len(rows):
            self._batches.append(rows)
            self._put += len(rows)

    def take(self, count: int) -> Array:
        """The oldest rows, of which there must be so many, and at least one."""
        parts, self._taken = [], self._taken + count
        while count:
            batch = self._batches.popleft()
            if len(batch) > count:
                self._batches.appendleft(batch[count:])
            parts.append(batch[:count])
            count -= len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


def mark_runs(first: int, valid: Array, mark: Callable[[int, int], None]) -> None:
    """Call `mark(first, count)` for each run of slots that are not valid."""
    edges = np.flatnonzero(np.diff(valid, prepend=True, append=True))
    for start, stop in edges.reshape(-1, 2).tolist():
        mark(first + start, stop - start)


def planned(controller: Controller, first: int, count: int) -> Iterator[Plan]:
    """The plans of these slots, made now. It stops short if the run ends."""
    stop = first + count
    while first < stop and not controller.finished.is_set():
        if (plan := controller.plan(first, stop - first)) is not None:
            yield plan
            first = plan.stop
            controller.release(first)
