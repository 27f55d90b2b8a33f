"""Holding decisions against a recording's annotations."""

import itertools

import numpy as np

from covertlab.analysis.intervals import Share, sum_interval
from covertlab.arrays import Flags, Ints
from covertlab.capture.files.capture import Capture
from covertlab.capture.results.summary import Estimate, TruthScore
from covertlab.errors import InputError
from covertlab.records.recording import ALICE
from covertlab.text import shown

SILENT, ACTIVE, MIXED = 0, 1, -1


class Truth:
    """A window is active if annotations cover all of it, and silent if they touch none of it."""

    def __init__(self, label: str, intervals: Ints, window: int, alike: float) -> None:
        self._label, self._window, self._alike = label, window, alike
        starts, stops = intervals[np.argsort(intervals[:, 0], kind="stable")].T
        # Overlaps are trimmed, so that no sample counts twice. An empty interval leads the rest.
        stops = np.maximum.accumulate(np.concatenate([[0], stops]))
        self._starts = np.concatenate([[0], np.maximum(starts, stops[:-1])])
        self._lengths = stops - self._starts
        self._before = np.cumsum(self._lengths) - self._lengths
        self._counts = dict.fromkeys(("silent", "active", "mixed", "false_alarms", "misses"), 0)

    @classmethod
    def of(cls, capture: Capture, label: str | None, window: int) -> "Truth | None":
        """`label` names the annotations that mark transmissions; `*` is all of them."""
        labelled = capture.annotations
        known = ", ".join(shown(name) for name in itertools.islice(filter(None, labelled), 10))
        if label is None and capture.run is None:
            if labelled:
                capture.notes.append(
                    "its annotations were not taken for ground truth; --truth LABEL or --truth '*' "
                    "gives the DEP against them"
                )
            return None
        wanted = ALICE if label is None else label
        chosen = [rows for name, rows in labelled.items() if wanted.lower() in ("*", name.lower())]
        if not chosen and label is not None:
            labels = f"its labels are {known}" if known else "it has no labels"
            raise InputError(
                f"--truth {shown(label)} fits no annotation of {capture.name}: {labels}"
            )
        alike = 1.0
        if run := capture.run:
            # Windows that share their fading are one trial between them.
            alike = max(1.0, run.slot_samples * max(1.0, 2 * run.memory_slots - 1) / window)
        return cls(wanted, np.concatenate([np.empty((0, 2), int), *chosen]), window, alike)

    def score(self, starts: Ints, decision: Flags, valid: Flags) -> Ints:
        """Count these windows, and give SILENT, ACTIVE or MIXED for each."""
        covered = self._covered(starts + self._window) - self._covered(starts)
        truth = np.select([covered == 0, covered == self._window], [SILENT, ACTIVE], MIXED)
        events = {
            "silent": truth == SILENT,
            "active": truth == ACTIVE,
            "mixed": truth == MIXED,
            "false_alarms": (truth == SILENT) & decision,
            "misses": (truth == ACTIVE) & ~decision,
        }
        for name, happened in events.items():
            self._counts[name] += int(np.count_nonzero(happened & valid))
        return truth

    def summary(self) -> TruthScore:
        counts = self._counts
        alarms, misses = (
            Share(counts[hits] / self._alike, counts[trials] / self._alike)
            for hits, trials in (("false_alarms", "silent"), ("misses", "active"))
        )
        dep: Estimate | None = None
        if alarms.trials and misses.trials:
            low, high = sum_interval(alarms, misses)
            dep = {"value": alarms.value + misses.value, "low": float(low), "high": float(high)}
        return {
            "label": self._label,
            "counts": dict(counts),
            "dep": dep,
            "false_alarm": estimate(alarms),
            "miss": estimate(misses),
        }

    def _covered(self, stops: Ints) -> Ints:
        """How many samples before each of these are annotated."""
        at = np.searchsorted(self._starts, stops, "right") - 1
        return np.asarray(
            self._before[at] + np.minimum(stops - self._starts[at], self._lengths[at])
        )


def estimate(share: Share) -> Estimate | None:
    if not share.trials:
        return None
    low, high = share.interval()
    return {"value": share.value, "low": float(low), "high": float(high)}
