"""One run from start to end: its controller, its record, its totals and its telemetry."""

import secrets
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, cast

from covertlab.analysis.results import Assessed, Summary
from covertlab.analysis.summary import assess, new_tally, summarise
from covertlab.analysis.tally import Tally
from covertlab.arrays import Array, Records
from covertlab.control import provenance
from covertlab.control.broadcast import Broadcast
from covertlab.control.controller import Controller
from covertlab.control.faults import Faults
from covertlab.control.precision import PRECISION_STEP, is_precise, rows_until_check
from covertlab.control.repeat import Repeat, fingerprints
from covertlab.control.stopwatch import Stopwatch
from covertlab.designing.by_measurement import Progress
from covertlab.errors import CovertlabError, describe_error
from covertlab.judging.panel.scores import PanelScores
from covertlab.judging.scoring import record_dtype, score
from covertlab.records.extras import Extras
from covertlab.records.files import refuse_occupied
from covertlab.records.folder import RunWriter
from covertlab.records.manifest import Assurance, Manifest, SegmentRecord, without_theory
from covertlab.release import versions
from covertlab.scenario.model import Scenario, resolved

_NEVER = 2**62
_CHECKPOINT_SECONDS = 1.0


class Session:
    """Make it, build the engine on it, `open` it, feed `add` until `finished`, and `close` it.

    Nothing is written before `open`, so a refusal during assembly leaves no folder. With `store`
    off there is no folder at all; with `publish` None, no socket.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        out: Path | None = None,
        store: bool = True,
        publish: str | None = None,
        control: str | None = None,
        keys: Path | None = None,
        designing: Progress | None = None,
        own_flowgraph: bool = False,
    ) -> None:
        refuse_occupied(out)
        self.scenario = resolved(scenario, "waveform")
        self.controller = Controller(self.scenario, designing, own_flowgraph=own_flowgraph)
        self._inputs = provenance.inputs_of(self.scenario, self.controller.models)
        self._input_records = provenance.records_of(self._inputs)
        earlier = self.scenario.origin.repeats
        self._repeat = Repeat(self.scenario, self._input_records, earlier) if earlier else None
        self.finished = self.controller.finished
        self.run_id = secrets.token_hex(8)
        self.status, self.slots = "incomplete", 0
        self.error: BaseException | None = None
        self.folder: Path | None = None
        self.dtype = record_dtype(self.controller.segments[0])
        # Called with each batch of rows, in order, once it is recorded.
        self.on_rows: list[Callable[[Records], None]] = (
            [self._repeat.compare] if self._repeat else []
        )
        # Called once the folder exists, before the first slot.
        self.on_open: list[Callable[[], None]] = []
        # Unwound by `close`, before the manifest is written for the last time.
        self.on_close = ExitStack()
        self.out, self.store = out, store
        self._writer: RunWriter | None = None
        self._extras: dict[str, Callable[[], Any]] = {}
        self._cautions: dict[str, str] = {}
        self._departure = ""
        self._segments: list[SegmentRecord] = []
        self._tallies: list[Tally] = []
        self._panels: dict[int, PanelScores] = {}  # Of the segments that have one
        self._faults = Faults(self.controller.segments[0].design.window)
        self._end = self.scenario.run.slots or _NEVER
        self._hold = _NEVER
        self._next_checkpoint = 0.0
        self._started, self._clock = datetime.now(timezone.utc), Stopwatch()
        self._lock = threading.Condition()
        self._follow_segments()
        self.broadcast = Broadcast(self, publish, control, keys)

    @property
    def differences(self) -> list[str]:
        """How this run departs so far from the one that it repeats, if it repeats one."""
        return self.manifest()["differences"]

    def contribute(self, name: str, provider: Callable[[], Any]) -> None:
        """Keep `provider()` under `extras[name]` in the manifest, telemetry and summary.

        It is called several times a second from another thread, so it must be quick and small.
        """
        self._extras[name] = provider

    def caution(self, topic: str, sentence: str) -> None:
        """Keep this in `extras.cautions`, in place of an earlier sentence on the same topic."""
        self._cautions[topic] = sentence

    def depart_from_design(self, how: str) -> None:
        """Say why the design's theory does not describe this run, or with "" that it does."""
        self._departure = how

    def use_independent_samples(self, at_willie: float) -> None:
        """Give Willie's theory his number of independent samples, before any slot is planned."""
        self.controller.use_independent_samples(at_willie)
        with self._lock:
            self._segments.clear()
            self._tallies.clear()
            self._follow_segments()

    def open(self) -> None:
        if self.store:
            marks = fingerprints(self.scenario, self.run_id)
            self._writer = RunWriter(self.out, self.manifest(), self.dtype, marks)
            self.folder = self._writer.folder
            provenance.keep_copies(self._inputs, self.folder)
        for callback in self.on_open:
            callback()
        self.broadcast.start()
        self._clock.start()

    def mark_invalid(self, first: int, count: int) -> None:
        """Leave these slots out of the estimates. It must come before they are added."""
        with self._lock:
            self._faults.add(first, count)

    def end_at(self, slot: int) -> None:
        """Complete the run once it has this many slots, or now if it has more."""
        with self._lock:
            self._end = min(self._end, slot)
            if self.slots >= self._end:
                self.finish()

    def hold_at(self, slot: int) -> None:
        """Record at most this many slots until the hold is moved on."""
        with self._lock:
            self._hold = slot
            self._lock.notify_all()

    def add(self, first: int, measured: Mapping[str, Array]) -> None:
        """Score and record the next slots, up to the end of the run."""
        for plan in self.controller.plans(first, len(measured["energy"])):
            part = slice(plan.first - first, plan.stop - first)
            self.add_rows(score(plan, {name: values[part] for name, values in measured.items()}))

    def add_rows(self, rows: Records) -> None:
        """Record the next slots, which are scored and of one segment."""
        stop = int(rows["slot"][-1]) + 1
        while rows.size and not self.finished.is_set():
            rows = rows[self._record(rows) :]
        if not self.finished.is_set():  # Bob's message receiver may not have passed the rest.
            self.controller.release(stop)

    def finish(self, status: str = "complete", error: BaseException | None = None) -> None:
        """End the run. The first cause stands, except that a failure overrides completion."""
        with self._lock:
            if self.status == "incomplete" or (status == "failed" and self.status == "complete"):
                self.status, self.error = status, error
                self._clock.stop()
                self.finished.set()

    def fail(self, error: BaseException) -> None:
        stopped = isinstance(error, KeyboardInterrupt)
        self.finish(*(("interrupted", None) if stopped else ("failed", error)))

    def pause(self, paused: bool) -> None:
        self.controller.paused = paused
        (self._clock.stop if paused else self._clock.start)()

    def close(self) -> Summary:
        """Write the final manifest, publish the summary, and return it."""
        self.finish("interrupted")
        try:
            self.on_close.close()
        except Exception as error:
            self.fail(error)
        with self._lock:
            writer, self._writer = self._writer, None
            try:
                if writer is not None:
                    writer.close(self.manifest())
            except OSError as error:
                self.fail(self._write_failure(error))
        folder = None if self.folder is None else str(self.folder.resolve())
        summary = summarise(self.manifest(), self.assessed(), folder)
        self.broadcast.close(summary)
        return summary

    def manifest(self) -> Manifest:
        """run.json's content."""
        extras = self._gather_extras()
        run, seconds = self.scenario.run, self._clock.seconds()
        with self._lock:
            return {
                "run_id": self.run_id,
                "status": self.status,
                "error": None if self.error is None else describe_error(self.error),
                "engine": str(run.engine),
                "seed": self.controller.seed,
                "started": self._started.isoformat(timespec="seconds"),
                "seconds": seconds,
                "slots": self.slots,
                "samples_per_second": self.slots * run.samples / seconds if self.slots else None,
                "versions": versions(),
                "scenario": self.scenario.model_dump(mode="json"),
                "inputs": self._input_records,
                "differences": self._repeat.differences(extras) if self._repeat else [],
                "segments": self._described_segments(),
                "extras": extras,
            }

    def assessed(self) -> list[Assessed]:
        """Each segment with its totals, estimates and verdicts so far."""
        with self._lock:
            self._follow_segments()
            return assess(self._described_segments(), self._tallies)

    def _gather_extras(self) -> Extras:
        extras = {name: provider() for name, provider in list(self._extras.items())}
        cautions = [*self._cautions.values(), *self.controller.models.cautions()]
        if how := self._departure:
            void = "So the design's theory and Willie's threshold are for another link"
            cautions.insert(0, f"{how}. {void}, and this run is measured only.")
            if "message" in extras:
                extras["message"] |= dict.fromkeys(("dep", "covert", "throughput", "share"))
        if self._repeat:
            cautions += self._repeat.inherited
        return cast(Extras, extras | ({"cautions": cautions} if cautions else {}))

    def _described_segments(self) -> list[SegmentRecord]:
        segments, how = list(self._segments), self._departure
        for index, panel in self._panels.items():
            assurance: Assurance = {**segments[index]["assurance"], "rivals": panel.results()}
            segments[index] = {**segments[index], "assurance": assurance}
        return [without_theory(each, how) if how else each for each in segments]

    def _follow_segments(self) -> None:
        opened = self.controller.segments[len(self._segments) :]
        fresh = [segment.describe() for segment in opened]
        self._panels |= {each.index: PanelScores(each) for each in opened if each.rivals}
        self._segments += fresh
        self._tallies += map(new_tally, fresh)
        if fresh and self._writer is not None:
            self._writer.describe(self.manifest())

    def _record(self, rows: Records) -> int:
        run = self.scenario.run
        with self._lock:
            if self.finished.is_set():
                return 0
            if self.slots >= self._hold:
                self._lock.wait(0.05)
                return 0
            self._faults.mark(rows)
            try:
                self._follow_segments()
                index = rows["segment"][0]
                tally = self._tallies[index]
                if run.precision is not None:
                    rows = rows[: rows_until_check(rows, tally, run.precision)]
                rows = rows[: min(self._end, self._hold) - self.slots]
                if self._writer is not None:
                    self._writer.append(rows)
            except OSError as error:
                raise self._write_failure(error) from None
            tally.add(rows)
            self.slots += rows.size
            precise = (
                run.precision is not None
                and self.slots % PRECISION_STEP == 0
                and is_precise(tally, run.precision, self._segments[index]["memory_slots"])
            )
        if (panel := self._panels.get(int(index))) is not None:
            plans = self.controller.plans(int(rows["slot"][0]), rows.size)
            panel.add(rows, self.controller.overheard.take(rows, plans))
        self._checkpoint()
        for callback in self.on_rows:
            callback(rows)
        self.broadcast.slots(rows)
        if precise or self.slots >= self._end:
            self.finish()
        return rows.size

    def _checkpoint(self) -> None:
        """Keep the manifest's counters near the truth, for a run that is then killed."""
        if time.monotonic() < self._next_checkpoint:
            return
        self._next_checkpoint = time.monotonic() + _CHECKPOINT_SECONDS
        manifest = self.manifest()
        with self._lock:
            try:
                if self._writer is not None and self.status == "incomplete":
                    self._writer.describe({**manifest, "segments": self._described_segments()})
            except OSError as error:
                raise self._write_failure(error) from None

    def _write_failure(self, error: OSError) -> CovertlabError:
        return CovertlabError(f"can't write to {self.folder}: {error.strerror}")
