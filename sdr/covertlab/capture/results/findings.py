"""Everything that is kept of the windows as they pass."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from covertlab.analysis.intervals import Share
from covertlab.arrays import Array, runs_of
from covertlab.capture.files.capture import Capture
from covertlab.capture.floor.tracker import FloorTracker
from covertlab.capture.listening.chunk_reader import Chunk
from covertlab.capture.listening.windows import Windows
from covertlab.capture.noise.threshold_setting import ThresholdSetting
from covertlab.capture.request import Request
from covertlab.capture.results.columns import Listing, Row, burst_rows, level_of, window_rows
from covertlab.capture.results.folder import ResultsFolder
from covertlab.capture.results.report import Overview
from covertlab.capture.results.summary import Burst, FloorRange, Status, Summary
from covertlab.capture.results.truth import MIXED, Truth, estimate
from covertlab.formats import DETECTION
from covertlab.text import encodable

MAX_LISTED_BURSTS = 10_000

BURST = np.dtype([("start", "<i8"), ("windows", "<i8"), ("total", "<f8"), ("peak", "<f8")])


class Findings:
    """`hear` gets each chunk as it is read, and `take` each window as it is decided."""

    def __init__(
        self,
        capture: Capture,
        request: Request,
        setting: ThresholdSetting,
        listings: Sequence[Listing],
        folder: ResultsFolder | None,
    ) -> None:
        self._capture, self._request, self._setting = capture, request, setting
        self._listings, self._folder = [*listings, *(folder.listings if folder else ())], folder
        self._truth = Truth.of(capture, request.truth, setting.window)
        self._finder = BurstFinder(request.min_windows)
        self.overview = Overview(setting.window, capture.count)
        self.samples = self._windows = self._valid = self._alarms = self.bursts = 0
        self.lost = self._dead = self._decided = 0
        self._threshold: float | None = None
        self._input_energy = self._heard_energy = 0.0
        self._listed: list[Row] = []

    def hear(self, chunk: Chunk) -> None:
        self._input_energy += chunk.energy
        self.samples += chunk.samples.size
        self.lost += int(np.diff(chunk.lost).sum())
        if self._folder:
            self.overview.hear(chunk)

    def take(self, windows: Windows) -> None:
        self._windows += windows.valid.size
        self._valid += int(windows.valid.sum())
        self._dead += int(windows.dead.sum())
        decided = windows.valid & ~np.isnan(windows.threshold)
        self._decided += int(decided.sum())
        if not np.isnan(windows.threshold[-1]):
            self._threshold = float(windows.threshold[-1])
        self._alarms += int(windows.decision.sum())
        self._heard_energy += float(windows.energy[windows.valid].sum())
        truth = np.full(windows.start.size, MIXED)
        if self._truth:
            truth = self._truth.score(windows.start, windows.decision, decided)
        if self._folder:
            self.overview.take(windows, truth)
        if listings := self._listings_of("windows"):
            rows = window_rows(windows, truth, self._capture.rate)
            for listing in listings:
                listing.write(rows)
        # The first call writes the lists' headings.
        if (bursts := self._finder.add(windows)).size or self._windows == windows.valid.size:
            self._keep(bursts)

    def conclude(self, status: Status, tracker: FloorTracker) -> Summary:
        """End the last burst, and give what `detect --json` prints."""
        self._keep(self._finder.finish())
        capture, request, setting = self._capture, self._request, self._setting
        whole = self._input_energy / max(1, self.samples - self.lost)
        heard = self._heard_energy / self._valid if self._valid else 0.0
        threshold = setting.steps[-1][1] if setting.steps else None
        if setting.follows and self._threshold is not None:
            threshold = self._threshold
        elif setting.follows and threshold is None:
            capture.warnings.append(
                "no threshold, so no decisions: there is no noise to measure; give --threshold"
            )
        low, high = tracker.remarks.lowest, tracker.remarks.highest
        moving = FloorRange(lowest_dbfs=level_of(low), highest_dbfs=level_of(high))
        return {
            "format": f"covertlab-{DETECTION.kind}",
            "format_version": DETECTION.version,
            "status": status,
            "source": encodable(capture.name),
            "container": capture.container,
            "datatype": capture.sample_type.name,
            "channel": capture.channel,
            "captures": len(capture.spans()),
            "sample_rate": capture.rate,
            "frequency": capture.frequency,
            "band": {"offset": request.offset or 0.0, "width": request.width}
            if request.width
            else None,
            "dc_removed": request.remove_dc,
            "samples": self.samples,
            "window": setting.window,
            "windows": self._windows,
            "invalid_windows": self._windows - self._valid,
            "dead_windows": self._dead,
            "input_power_dbfs": level_of(whole),
            "mean_power_dbfs": level_of(heard if request.width or request.remove_dc else whole),
            "threshold": threshold,
            "threshold_dbfs": level_of(threshold or 0.0),
            "threshold_from": "none" if threshold is None else setting.origin,
            "false_alarm": setting.false_alarm,
            "noise": tracker.noise,
            "moving_floor": moving if low < high else None,
            "detections": self._alarms,
            "detection_rate": estimate(Share(self._alarms, self._decided)),
            "burst_count": self.bursts,
            "bursts": [
                cast(Burst, dict(zip(Burst.__annotations__, row, strict=True)))
                for row in self._listed
            ],
            "truth": self._truth.summary() if self._truth and self._decided else None,
            "notes": [encodable(note) for note in capture.notes],
            "warnings": [encodable(warning) for warning in capture.warnings],
            "folder": encodable(str(self._folder.path.resolve())) if self._folder else None,
        }

    def _listings_of(self, kind: str) -> list[Listing]:
        return [listing for listing in self._listings if listing.kind == kind]

    def _keep(self, bursts: Array) -> None:
        self.bursts += bursts.size
        listings = self._listings_of("bursts")
        room = MAX_LISTED_BURSTS - len(self._listed)
        rows = burst_rows(
            bursts if listings else bursts[:room], self._setting.window, self._capture.rate
        )
        self._listed += rows[:room]
        for listing in listings:
            listing.write(rows)
        if self._folder and rows:
            self._folder.annotate(rows)


class BurstFinder:
    """Gives each run of windows above the threshold once it has ended. A gap ends one too."""

    def __init__(self, min_windows: int) -> None:
        self._min_windows = min_windows
        self._open = np.empty(0, BURST)

    def add(self, windows: Windows) -> Array:
        on = windows.decision
        if not self._open.size and not on.any():
            return self._open
        firsts, stops = runs_of(on)
        bursts = np.empty(firsts.size, BURST)
        bursts["start"], bursts["windows"] = windows.start[firsts], stops - firsts
        energy = np.where(on, windows.energy, 0)
        bursts["total"] = np.add.reduceat(energy, firsts)
        bursts["peak"] = np.maximum.reduceat(energy, firsts)
        if self._open.size and on[0] and not windows.opens:
            (begun,), joined = self._open, bursts[0]
            joined["start"], joined["peak"] = begun["start"], max(begun["peak"], joined["peak"])
            joined["windows"] += begun["windows"]
            joined["total"] += begun["total"]
        else:
            bursts = np.concatenate([self._open, bursts])
        ended = bursts.size - int(on[-1])
        self._open = bursts[ended:]
        return self._long_enough(bursts[:ended])

    def finish(self) -> Array:
        return self._long_enough(self._open)

    def _long_enough(self, bursts: Array) -> Array:
        return np.asarray(bursts[bursts["windows"] >= self._min_windows])
