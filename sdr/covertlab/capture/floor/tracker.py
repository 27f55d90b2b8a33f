"""Deciding on the windows against a noise floor that may move.

Windows are held back until enough of what follows them is known to tell a burst from a step.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Flags, Ints, Reals
from covertlab.capture.files.capture import Capture
from covertlab.capture.floor.following import follow_floor, is_steady
from covertlab.capture.floor.remarks import FloorRemarks
from covertlab.capture.floor.series import Floor, Series
from covertlab.capture.listening.chunk_reader import STREAM_CHUNK_SAMPLES, Reader, step_samples
from covertlab.capture.listening.front_end import FrontEnd
from covertlab.capture.listening.windows import Windows
from covertlab.capture.noise.false_alarm import MIN_WINDOWS, NoiseThreshold
from covertlab.capture.noise.law import NoiseLaw
from covertlab.capture.noise.threshold_setting import ThresholdSetting

_FILE_HOLD = 1 << 16
_LIVE_HOLD_SAMPLES, _LEAST_LIVE_HOLD = 1 << 22, 256
# While a live floor moves, it is fitted afresh after this many windows, and lags by the margin.
_LIVE_STRIDE, _LIVE_MARGIN = 256, 64
_HISTORY = 2048
# A steady live floor is checked in full after this many strides, or once the windows over its mean
# and those under it differ by this share of them.
_CHECK_STRIDES, _OFF_CENTRE = 32, 0.2
_BATCH = 4096


@dataclass(frozen=True)
class Holding:
    """In windows: when the `first` decisions are made, the `stride` to the next, and how long a
    window may be held. Decisions depend on these counts alone, never on the clock.
    """

    first: int
    stride: int
    hold: int
    is_live: bool

    @classmethod
    def of(cls, reader: Reader, window: int, pace: bool) -> "Holding":
        if not reader.capture.is_stream:
            return cls(2 * _FILE_HOLD, _FILE_HOLD, _FILE_HOLD, False)
        surveyed, chunk = reader.read_ahead, STREAM_CHUNK_SAMPLES
        if pace:
            surveyed, chunk = 0, min(step_samples(reader.capture.rate or 0), chunk)
        hold = min(_FILE_HOLD, max(_LEAST_LIVE_HOLD, _LIVE_HOLD_SAMPLES // window))
        stride = max(1, chunk // window)
        return cls(max(1, surveyed // window // stride) * stride, stride, hold, True)


class FloorTracker:
    """`give` gets every window that `take` does, in order, with its threshold and decision.

    So does `show`, but a live window is never held back from it: one that is not decided yet is
    shown against the latest threshold.
    """

    def __init__(
        self,
        capture: Capture,
        setting: ThresholdSetting,
        holding: Holding,
        front_end: FrontEnd,
        give: Callable[[Windows], None],
        show: Callable[[Windows], None] = lambda windows: None,
    ) -> None:
        self._setting, self._holding, self._give = setting, holding, give
        self._share, self._quantum = front_end.share, front_end.quantum(setting.grain)
        if setting.law and not setting.law.step and setting.law.mean > self._quantum**2:
            self._quantum = 0.0  # Even the quietest noise spans several counts.
        self._piece_starts = np.array([piece.start for piece in capture.pieces] or [0])
        frequencies = np.array([piece.frequency or 0.0 for piece in capture.pieces] or [0.0])
        self._tunings = np.unique(frequencies, return_inverse=True)[1]
        self._breaks = np.array([span.start for span in capture.spans()[1:]]) / setting.window
        # For each frequency, the times and the energies of its latest noise windows.
        self._histories: dict[int, Reals] = defaultdict(lambda: np.empty((2, 0)))
        self._held: deque[Windows] = deque()
        self._count = self._since_fit = 0
        self._due, self._was_steady = holding.first, False
        self._show, self._shown_to = show, -1
        self._latest = self._steady(np.zeros(1, int))
        self._is_finished, self._last_step = False, -np.inf
        self.remarks = FloorRemarks(capture, setting, self._share, self._tunings_at)
        self.noise: NoiseThreshold | None = setting.noise

    def take(self, windows: Windows) -> None:
        if not self._setting.follows:
            self._hand_on(windows, self._steady(windows.start))
            return
        fresh = windows
        while windows.start.size:
            part, windows = windows.split(self._due)
            self._held.append(part)
            self._count += part.start.size
            self._due -= part.start.size
            self._since_fit += part.start.size
            if not self._due:
                self._due = self._holding.stride
                if not self._pass_on_steady():
                    self._decide(is_last=False)
        if self._holding.is_live and fresh.start[-1] > self._shown_to:
            self._show_new(_decided(fresh, self._latest.repeat(fresh.start.size, 1))[0])

    def finish(self) -> None:
        if self._is_finished:
            return
        self._is_finished = True
        if self._count:
            self._decide(is_last=True)
        self.remarks.finish()

    def _tunings_at(self, starts: Ints) -> Ints:
        return np.asarray(self._tunings[np.searchsorted(self._piece_starts, starts, "right") - 1])

    def _steady(self, starts: Ints) -> Reals:
        """Rows of the mean, spread, step and threshold."""
        law = self._setting.law or NoiseLaw(np.nan, np.nan)
        rows = np.empty((4, starts.size))
        rows[0], rows[1], rows[2] = law.mean, law.spread, law.step
        rows[3] = self._setting.thresholds(starts)
        return rows

    def _pass_on_steady(self) -> bool:
        """Decide at once on live windows that are plainly more of the same steady noise, with the
        bursts among them. A burst that has only just begun waits for its end.
        """
        law, stride = self._setting.law, self._holding.stride
        if not (law and self._was_steady) or self._count >= stride + max(_LIVE_STRIDE, stride):
            return False
        held = Windows.joined(list(self._held))
        scores = (held.energy - law.mean) / max(law.spread, law.step)
        live, low = held.live, scores < 3.5
        quiet, plain = (low & live).nonzero()[0], (low | ~live).nonzero()[0]
        ready = int(plain[-1]) + 1 if plain.size else 0
        scores = scores[quiet]
        # A burst's edges raise a few windows; a higher floor raises the middle one too.
        if abs(2 * np.count_nonzero(scores > 0) - quiet.size) > max(
            3.5 * quiet.size**0.5, _OFF_CENTRE * quiet.size
        ):
            return False
        if ready == self._count and self._since_fit >= max(_HISTORY // 2, _CHECK_STRIDES * stride):
            return False
        if ready:
            self._remember(0, held.start[quiet] / self._setting.window, held.energy[quiet])
            self._release(ready, self._steady(held.start[:ready]))
        return True

    def _decide(self, is_last: bool) -> None:
        held = Windows.joined(list(self._held))
        starts, energies, live = held.start, held.energy, held.live
        times = starts / self._setting.window
        tunings = self._tunings_at(starts)
        order = np.argsort(tunings, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(tunings[order])) + 1)
        series = [
            self._series(
                int(tunings[group[0]]), times[group[live[group]]], energies[group[live[group]]]
            )
            for group in groups
        ]
        if not is_last and self._may_wait(series):
            return
        self._since_fit = 0
        rows, floors = self._steady(starts), []
        for group, each in zip(groups, series, strict=True):
            floors.append(floor := self._floor(each))
            if floor and floor.moves:  # A dead window takes the law of the live one before it.
                at = np.maximum(np.searchsorted(each.times, times[group], "right") - 1, 0)
                columns = floor.mean, floor.spread, floor.step, floor.threshold
                rows[:, group] = [column[at] for column in columns]
        ready = self._count if is_last else self._ready(times, energies, live, rows, floors)
        until = times[ready] if ready < self._count else np.inf
        for group, each, floor in zip(groups, series, floors, strict=True):
            if floor:
                self._settle(int(tunings[group[0]]), each, floor, until)
        self._release(ready, rows)
        is_simple = self._holding.is_live and not self._tunings.any()
        self._was_steady = is_simple and all(each and not each.moves for each in floors)

    def _remember(self, tuning: int, times: Reals, energies: Reals) -> None:
        longer = np.hstack([self._histories[tuning], [times, energies]])
        self._histories[tuning] = longer[:, -_HISTORY:]

    def _series(self, tuning: int, times: Reals, energies: Reals) -> Series:
        history, window = self._histories[tuning], self._setting.window
        times, energies = np.hstack([history, [times, energies]])
        settled = history.shape[1]
        return Series(times, energies, window, settled, self._breaks, self._quantum, self._share)

    def _may_wait(self, series: list[Series]) -> bool:
        """Following a floor is slow beside checking a steady one, so it is done less often."""
        law, energies = self._setting.law, series[0].energies
        if law and self._was_steady and energies.size and energies[-1] <= law.threshold(1e-3):
            return False  # A long burst may just have ended, and someone waits to hear of it.
        return (
            self._holding.is_live
            and self._since_fit < max(_LIVE_STRIDE, self._count // 4)
            and not (law and all(is_steady(each, law) for each in series if each.times.size))
        )

    def _floor(self, series: Series) -> Floor | None:
        setting = self._setting
        if not series.times.size or (setting.law is None and series.times.size < MIN_WINDOWS):
            return None
        threshold = setting.steps[0][1] if setting.steps else np.nan
        return follow_floor(series, setting.false_alarm or 0.0, setting.law, threshold)

    def _ready(
        self, times: Reals, energies: Reals, live: Flags, rows: Reals, floors: list[Floor | None]
    ) -> int:
        """How many of the held windows are decided now."""
        overdue = max(0, self._count - self._holding.hold)
        if not self._holding.is_live:
            return overdue
        # A level that is still raised may yet come down again, and so prove to be a burst.
        mean, spread, step, _ = rows
        quiet = np.flatnonzero(~live | (energies <= mean + 3.5 * spread + step))
        ready = int(quiet[-1]) + 1 if quiet.size else 0
        for floor in filter(None, floors):
            if floor.moves:
                ready = min(ready, self._count - _LIVE_MARGIN)
            for doubt in floor.doubts:
                if doubt.taken_for == "step" and doubt.height > 0 and doubt.begin >= times[0]:
                    ready = min(ready, int(np.searchsorted(times, doubt.begin)))
        return max(ready, overdue)

    def _settle(self, tuning: int, series: Series, floor: Floor, until: float) -> None:
        done = series.times < until
        if not done[series.settled :].any():
            return
        since = series.times[series.settled] - 1
        for doubt in floor.doubts:
            earliest = since
            if doubt.taken_for == "step" and self._holding.is_live:
                # A small step may show only after its first windows were decided.
                earliest = min(since, max(since - _LIVE_STRIDE, self._last_step + _LIVE_MARGIN))
            if earliest <= doubt.begin < until:
                self.remarks.hear([doubt])
                self._last_step = doubt.begin if doubt.taken_for == "step" else self._last_step
        quiet = done & floor.quiet(series.energies)
        fresh = quiet & (np.arange(done.size) >= series.settled)
        self._remember(tuning, series.times[fresh], series.energies[fresh])
        if floor.moves:
            at = int(np.count_nonzero(done)) - 1
            law = NoiseLaw(float(floor.mean[at]), float(floor.spread[at]), float(floor.step[at]))
            rate = self._setting.false_alarm or 0.0
            self.noise = law.record(rate, int(np.count_nonzero(quiet)), "tracked")
        else:
            self.noise = self._setting.noise

    def _release(self, ready: int, rows: Reals) -> None:
        at = 0
        while at < ready:
            batches = [self._held.popleft()]
            size = batches[0].start.size
            while self._held and not self._held[0].opens and size < _BATCH:
                batches.append(self._held.popleft())
                size += batches[-1].start.size
            windows, rest = Windows.joined(batches).split(ready - at)
            if rest.start.size:
                self._held.appendleft(rest)
            self._count -= windows.start.size
            at += windows.start.size
            self._hand_on(windows, rows[:, at - windows.start.size : at])

    def _hand_on(self, windows: Windows, rows: Reals) -> None:
        decided, stuck = _decided(windows, rows)
        self.remarks.see(decided, rows, stuck)
        self._latest = rows[:, -1:]
        self._give(decided)
        self._show_new(decided)

    def _show_new(self, windows: Windows) -> None:
        if windows.start[-1] <= self._shown_to:
            return
        if windows.start[0] <= self._shown_to:
            windows = windows.split(int(np.searchsorted(windows.start, self._shown_to, "right")))[1]
        self._shown_to = int(windows.start[-1])
        self._show(windows)


def _decided(windows: Windows, rows: Reals) -> tuple[Windows, Flags]:
    """The windows with their decisions, and which of them are loud constants."""
    floor, _, _, threshold = rows
    over = windows.energy > threshold
    stuck = over & (windows.constant > threshold) & windows.valid
    valid = windows.valid & ~stuck
    decided = windows._replace(threshold=threshold, decision=over & valid, valid=valid, floor=floor)
    return decided, stuck
