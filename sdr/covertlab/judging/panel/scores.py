"""The panel's errors in a run. Its wardens judge the very slots that Willie does."""

import threading
from collections.abc import Sequence

from covertlab.analysis.estimates import Shares
from covertlab.analysis.intervals import Z95
from covertlab.analysis.tally import Counts
from covertlab.arrays import Records
from covertlab.judging.panel.first_slots import FirstSlots
from covertlab.judging.willie import Willie
from covertlab.models.wardens.base import Observation
from covertlab.records.manifest import WardenResult
from covertlab.records.slots import VERSIONS
from covertlab.simulating.segment import Segment


class PanelScores:
    """One segment's. `results` may be called from another thread."""

    def __init__(self, segment: Segment) -> None:
        self._segment, self._left_out = segment, 0
        self._first_slots = FirstSlots(segment) if segment.rivals_learn_live else None
        self._rivals = {} if segment.rivals_learn_live else segment.rivals
        self._willies = {name: Willie() for name in segment.rivals}
        self._counts = {
            name: Counts(rival.models.memory_slots, rival.scenario.run.paired, rival.design.window)
            for name, rival in segment.rivals.items()
        }
        self._results: dict[str, WardenResult] | None = None
        self._lock = threading.Lock()

    def add(self, rows: Records, heard: Sequence[Observation]) -> None:
        """The next rows, and what Willie heard in each version of their slots."""
        while rows.size and (count := self._slots_to_leave_out()):
            now, later = slice(count), slice(count, None)
            self._learn(rows[now], [seen._only(now) for seen in heard])
            rows, heard = rows[later], [seen._only(later) for seen in heard]
        for name, rival in self._rivals.items():
            if rows.size and heard[0]._has(rival.warden.needs):
                self._judge(name, rival, rows, heard)

    def results(self) -> dict[str, WardenResult]:
        with self._lock:
            self._results = self._results or {
                name: WardenResult(
                    label=rival.warden.label,
                    dep=Shares(self._counts[name].totals(), Z95).dep_interval(),
                    left_out=self._left_out,
                )
                for name, rival in self._segment.rivals.items()
            }
            return self._results

    def _slots_to_leave_out(self) -> int:
        """Those of the training, and then the rest of the window in which that ended."""
        if self._first_slots is not None:
            return self._first_slots.wanted
        return -self._left_out % self._segment.design.window

    def _learn(self, rows: Records, heard: Sequence[Observation]) -> None:
        self._left_out, self._results = self._left_out + rows.size, None
        if self._first_slots and (rivals := self._first_slots.add(rows, heard)) is not None:
            self._rivals, self._first_slots = rivals, None

    def _judge(
        self, name: str, rival: Segment, rows: Records, heard: Sequence[Observation]
    ) -> None:
        judged, rows = self._willies[name].judge(rival, int(rows["slot"][0]), heard), rows.copy()
        for version in VERSIONS[: len(heard)]:
            rows[f"decision{version}"] = judged[f"decision{version}"]
        with self._lock:
            self._counts[name].count(rows)
            self._results = None
