"""Keeping every slot in its place, whatever was lost on the way."""

from collections.abc import Callable, Iterator

import numpy as np

from covertlab.arrays import Array
from covertlab.control.controller import Controller
from covertlab.dsp.flags import runs_of
from covertlab.radio.burst_format import Layout
from covertlab.radio.equaliser import Slots
from covertlab.simulating.batching import StageDemands
from covertlab.simulating.plan import Plan


def radio_needs(layout: Layout) -> StageDemands:
    return StageDemands(batch_slots=4 * layout.slots, sets_the_pace=True)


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


def mark_runs(first: int, valid: Array, mark: Callable[[int, int], None]) -> None:
    """Call `mark(first, count)` for each run of slots that are not valid."""
    for start, stop in zip(*runs_of(np.logical_not(valid)), strict=True):
        mark(first + int(start), int(stop - start))


def planned(controller: Controller, first: int, count: int) -> Iterator[Plan]:
    """The plans of these slots, made now. It stops short if the run ends."""
    stop = first + count
    while first < stop and not controller.finished.is_set():
        if (plan := controller.plan(first, stop - first)) is not None:
            yield plan
            first = plan.stop
            controller.release(first)
