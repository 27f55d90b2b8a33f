"""Keeping every slot in its place, whatever was lost on the way, and whoever reports on it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from covertlab.arrays import Array, runs_of
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.radio.burst_format import Layout
from covertlab.radio.equaliser import Slots
from covertlab.simulating.planner import StageDemands

# A row for each slot. `bob` and `willie` are their samples, `energy` is his, and `sinr` is Bob's.
# On Willie's own cable, `sent` is the energy that a transmitter gave it; `plain_receiver` has more.
Columns = dict[str, Array]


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


class ColumnQueue:
    """A `SlotQueue` for each column."""

    def __init__(self) -> None:
        self._queues: dict[str, SlotQueue] = defaultdict(SlotQueue)

    def __len__(self) -> int:
        return min(map(len, list(self._queues.values())), default=0)

    def put(self, columns: Columns) -> None:
        for name, values in columns.items():
            self._queues[name].put(values)

    def take(self, count: int) -> Columns:
        return {name: queue.take(count) for name, queue in self._queues.items()}


class Reports(dict[str, ColumnQueue]):
    """What each party has reported, from slot `first` on. `mark` is told of the lost slots."""

    def __init__(self, parties: Iterable[str], mark: Callable[[int, int], None]) -> None:
        super().__init__({party: ColumnQueue() for party in parties})
        self.first, self._mark = 0, mark

    def take_joined(self) -> Columns:
        """The next slots that all have reported, if any. One that either receiver lost is lost."""
        if not (count := min(map(len, self.values()))):
            return {}
        parts = [queue.take(count) for queue in self.values()]
        joined = {name: values for part in parts for name, values in part.items()}
        joined["sent"] = sum((part["sent"] for part in parts if "sent" in part), np.zeros(count))
        lost = np.logical_or.reduce([~part["valid"] for part in parts if "valid" in part])
        for start, stop in zip(*runs_of(lost), strict=True):
            self._mark(self.first + int(start), int(stop - start))
        # A hole in the transmission shows only to Bob, and must not enter a warden's memory.
        for name in joined.keys() & {"energy", "willie"}:
            joined[name][lost] = 0
        self.first += count
        return joined
