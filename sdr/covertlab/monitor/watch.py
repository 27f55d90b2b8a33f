"""What is known of the run being watched. Its size stays the same however long the run goes."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from covertlab.analysis.estimates import ends
from covertlab.arrays import Reals, Records
from covertlab.monitor.messages import TRACE, TRACE_SLOTS, Run, ended, run_of, trace_of
from covertlab.records.extras import Spectrum
from covertlab.records.limits import Numbers

WATERFALL_ROWS = 48
SPECTRUM_BINS = 128
_HISTORY_POINTS = 160
_RATE_BEATS = 12


@dataclass(frozen=True)
class View:
    """The run as of one `run` message. Its figures are the run's own totals, never a recount."""

    run: Run | None = None
    revision: int = 0
    # By time.monotonic: when that message came, and when the slots last moved on.
    heard: float = 0.0
    advanced: float = 0.0
    # (the run's seconds, its slots) at the last few messages
    progress: tuple[tuple[float, int], ...] = ()
    trace: Records = field(default_factory=lambda: np.empty(0, TRACE))
    # For each segment's index, rows of (slot, DEP, low, high).
    history: dict[int, Reals] = field(default_factory=dict)
    waterfall: tuple[Reals, ...] = ()

    @property
    def slots_a_second(self) -> float | None:
        if len(self.progress) < 2:
            return None
        (then, before), (now, slots) = self.progress[0], self.progress[-1]
        return (slots - before) / (now - then) if now > then else None


class Watch:
    """One thread feeds it messages; any thread may read `view`, which is replaced whole."""

    def __init__(self) -> None:
        self.view = View()
        # Slots wait here for the next `run`, which is sure to tell of their segment.
        self._fresh = np.empty(0, TRACE)

    def take(self, topic: str, message: dict[str, Any]) -> None:
        """Raises ValueError for a malformed message, and is then as it was."""
        run = self.view.run
        is_ours = run is not None and run.run_id == message["run_id"]
        if topic == "run":
            self._advance(run_of(message), is_ours)
        elif topic == "slots":
            rows = trace_of(message)
            if is_ours:
                self._fresh = np.concatenate([self._fresh, rows])[-TRACE_SLOTS:]
        elif run is not None and is_ours:
            self._advance(ended(run, message), is_ours)

    def forget(self) -> None:
        self.view, self._fresh = View(revision=self.view.revision + 1), self._fresh[:0]

    def _advance(self, run: Run, is_same_run: bool) -> None:
        view, now = self.view, time.monotonic()
        if not is_same_run:
            view, self._fresh = View(revision=view.revision), self._fresh[:0]
        before = view.run
        moved = before is None or (before.slots, before.status) != (run.slots, run.status)
        fresh, self._fresh = _with_thresholds(self._fresh, run), self._fresh[:0]
        self.view = replace(
            view,
            run=run,
            revision=view.revision + 1,
            heard=now,
            advanced=now if moved else view.advanced,
            progress=(*view.progress, (run.seconds, run.slots))[-_RATE_BEATS:],
            trace=_newest_stretch(np.concatenate([view.trace, fresh])),
            history=_extended(view.history, run),
            waterfall=_scrolled(view.waterfall, run.extras.spectrum, before),
        )


def _with_thresholds(trace: Records, run: Run) -> Records:
    """Each slot with its segment's one threshold. `run` must have been sent after these slots."""
    if not run.segments:
        return trace
    trace = trace.copy()
    starts = [segment["first_slot"] for segment in run.segments]
    theories = [segment["theory"] for segment in run.segments]
    thresholds = np.array([np.nan if t.get("thresholds") else t["threshold"] for t in theories])
    trace["threshold"] = thresholds[np.searchsorted(starts, np.ceil(trace["slot"]), "right") - 1]
    return trace


def _newest_stretch(trace: Records) -> Records:
    """The last slots that follow one another, so that the trace never hides a gap."""
    # A pair's halves are 0.5 apart.
    gaps = np.flatnonzero(~np.isin(np.diff(trace["slot"]), (0.5, 1)))
    return trace[gaps[-1] + 1 if gaps.size else 0 :][-TRACE_SLOTS:].copy()


def _extended(history: dict[int, Reals], run: Run) -> dict[int, Reals]:
    extended = {}
    for segment in run.segments:
        dep, slot = segment["measured"]["dep"], segment["first_slot"] + segment["totals"]["slots"]
        points = history.get(segment["index"], np.empty((0, 4)))
        if dep["value"] is not None and not (points.size and points[-1, 0] == slot):
            points = np.vstack([points, np.array([slot, *ends(dep)])])
            if len(points) > _HISTORY_POINTS:  # Drop the point that is least missed.
                points = np.delete(points, 1 + np.argmin(points[2:, 0] - points[:-2, 0]), 0)
        extended[segment["index"]] = points
    return extended


def _scrolled(
    rows: tuple[Reals, ...], spectrum: Spectrum | None, before: Run | None
) -> tuple[Reals, ...]:
    last = before.extras.spectrum if before else None
    if spectrum is None or (last is not None and last["looks"] == spectrum["looks"]):
        return rows
    row = narrowed(spectrum["latest_db"])
    return (*(kept for kept in rows if kept.size == row.size), row)[-WATERFALL_ROWS:]


def narrowed(decibels: Numbers) -> Reals:
    """A spectrum in at most SPECTRUM_BINS bins, each the mean power of those that it covers."""
    power = 10 ** (np.array(decibels, float).clip(-300, 300) / 10)
    groups = np.array_split(power, SPECTRUM_BINS) if power.size > SPECTRUM_BINS else None
    return np.asarray(10 * np.log10(power if groups is None else [part.mean() for part in groups]))
