"""What the user is told about the noise floor: where it moved, is in doubt, or does not fit."""

import math
from collections.abc import Callable

import numpy as np

from covertlab.arrays import Flags, Ints, Reals
from covertlab.capture.files.capture import Capture
from covertlab.capture.floor.audit import FloorAudit
from covertlab.capture.floor.series import Doubt
from covertlab.capture.listening.windows import Windows
from covertlab.capture.noise.law import share_below
from covertlab.capture.noise.threshold_setting import ThresholdSetting

_ADVICE = "give --noise-span with a stretch of noise alone, or --threshold"
_HIDDEN_SIGNAL = (
    "the noise's law does not fit: the windows under the threshold are of more than one level. "
    "What was taken for noise may be a signal that seldom pauses, or the gain may dip; give "
    "--noise-span with a stretch of noise alone"
)
_MOST_DOUBTS = 3
_MANY_DEAD = 0.1
# A pipe gives few windows at a time, and they are cheaper to look at together.
_BATCH = 4096
_SELDOM_QUIET = 0.2

_BINS = 64
# After this many windows, the check looks at ever fewer of them.
_ALL_OF = 1 << 14
_FAR_BELOW = 1e-9


class FloorRemarks:
    """Adds to the capture's notes and warnings. `lowest` and `highest` are the floor's.

    `share` is the band filter's, and `tunings` numbers the frequency at each sample.
    """

    def __init__(
        self,
        capture: Capture,
        setting: ThresholdSetting,
        share: float,
        tunings: Callable[[Ints], Ints],
    ) -> None:
        self._capture, self._setting, self._check = capture, setting, FitCheck(setting)
        self._doubts = self._windows = self._live = self._quiet = self._stuck = self._gaps = 0
        self._dead, self._audit = 0, FloorAudit((setting.window * share) ** -0.5)
        self._told: list[Doubt] = []
        self._tunings, self._waiting = tunings, 0
        self._unseen: list[tuple[Windows, Reals, Flags]] = []
        self.lowest, self.highest = np.inf, -np.inf

    def hear(self, doubts: list[Doubt]) -> None:
        for doubt in doubts:
            self._doubts += 1
            if self._doubts <= _MOST_DOUBTS:
                self._told.append(doubt)
                self._capture.warnings.append(self._worded(doubt))

    def see(self, windows: Windows, laws: Reals, stuck: Flags) -> None:
        """`laws` has rows of the mean, spread, step and threshold. `stuck` marks loud constants."""
        self._unseen.append((windows, laws, stuck))
        self._waiting += stuck.size
        if self._waiting >= _BATCH:
            self._look()

    def _look(self) -> None:
        if not self._unseen:
            return
        batches, all_laws, all_stuck = zip(*self._unseen, strict=True)
        windows, laws, stuck = Windows.joined(batches), np.hstack(all_laws), np.hstack(all_stuck)
        self._unseen, self._waiting = [], 0
        self._windows += windows.start.size
        self._gaps += int(np.count_nonzero(np.isnan(windows.energy)))
        self._dead += int(np.count_nonzero(windows.dead))
        self._stuck += int(np.count_nonzero(stuck))
        live = windows.live & ~np.isnan(windows.floor)
        if live.any():
            self._live += int(np.count_nonzero(live))
            self._quiet += int(np.count_nonzero(live & ~windows.decision))
            self.lowest = min(self.lowest, float(windows.floor[live].min()))
            self.highest = max(self.highest, float(windows.floor[live].max()))
            kept = slice(None) if live.all() else live
            starts, energy, laws = windows.start[kept], windows.energy[kept], laws[:, kept]
            self._check.add(energy, *laws)
            if self._setting.follows:
                columns = np.vstack([starts / self._setting.window, energy, laws[:3]])
                self._audit.add(self._tunings(starts), columns)

    def finish(self) -> None:
        self._look()
        notes, warnings = self._capture.notes, self._capture.warnings
        for end in self._audit.raised_ends():
            if not any(each.begin <= end.end and end.begin <= each.end for each in self._told):
                self.hear([end])
        if self._doubts > _MOST_DOUBTS:
            more = self._doubts - _MOST_DOUBTS
            warnings.append(f"the floor is in doubt in the same way at {more:,} more places")
        if self._gaps:
            which = "1 window" if self._gaps == 1 else f"{self._gaps:,} windows"
            warnings.append(f"left out {which} with NaN samples inside or close by")
        if self._stuck:
            warnings.append(
                f"{self._stuck:,} windows over the threshold hold one constant value, as padding "
                "does, and were left out; if that is a signal, give --threshold"
            )
        if not self._live:
            return
        if self._setting.origin == "capture":
            dead = f"{self._dead:,} windows hold a stretch of zeros or of one constant value"
            if self._dead >= _MANY_DEAD * self._windows:
                warnings.append(
                    f"{dead}, and were not taken for noise; if all the rest is signal, give "
                    "--threshold"
                )
            elif self._dead:
                notes.append(f"{dead}, and were not taken for noise")
            if self._quiet < _SELDOM_QUIET * self._live and not self._doubts:
                notes.append(
                    f"the channel is busy: the noise was measured in the {self._quiet:,} quiet "
                    f"windows of {self._live:,}. If those are dips in the gain, {_ADVICE}"
                )
        if misfit := self._check.warning():
            warnings.append(misfit)
        elif self._audit.hides_signal():
            warnings.append(_HIDDEN_SIGNAL)

    def _worded(self, doubt: Doubt) -> str:
        begin = round(doubt.begin * self._setting.window)
        stop = round((doubt.end + 1) * self._setting.window)
        size, between = f"{abs(doubt.height):.1f} dB", f"from sample {begin:,} to {stop:,}"
        if doubt.taken_for == "burst":
            said = (
                f"a level {size} over the noise, {between}, was taken for a burst, but the floor "
                "may have moved"
            )
        elif doubt.taken_for == "coarse":
            said = (
                f"the floor drifts {between}, where the noise is far under one count and can't be "
                "followed well"
            )
        elif doubt.taken_for == "drift":
            said = (
                f"a change of {size} {between} was taken for a drift of the floor, but a signal "
                "that fades would look the same"
            )
        else:
            way, side = ("up", "starts") if doubt.height > 0 else ("down", "ends")
            said = (
                f"a step {way} of {size} at sample {begin:,} was taken for a new noise floor, but "
                f"a long burst that {side} there would look the same"
            )
        return f"{said}; to decide, {_ADVICE}"


class FitCheck:
    """Each window's place in its own law is uniform if the law is right."""

    def __init__(self, setting: ThresholdSetting) -> None:
        self._setting, self._draws = setting, np.random.default_rng(0)
        self._counts = np.zeros(_BINS)
        self._seen = self._used = self._low = 0
        self._low_ratio = 0.0

    def add(self, energy: Reals, mean: Reals, spread: Reals, step: Reals, threshold: Reals) -> None:
        """Live windows, each with its law and threshold."""
        stride = 1 << int(math.log2(1 + self._seen // _ALL_OF))
        at = np.arange(-self._seen % stride, energy.size, stride)
        numbers = self._seen + at
        self._seen += energy.size
        weights = 1 << np.log2(1 + numbers // _ALL_OF).astype(int)
        chosen = (numbers % weights == 0) & (energy[at] <= threshold[at])
        kept, weights = at[chosen], weights[chosen]
        energy, law = energy[kept], (mean[kept], spread[kept], step[kept])
        upper = lower = share_below(energy, *law)
        if law[2].any():  # A coarse energy stands for all of its step.
            lower = share_below(energy - law[2], *law)
        places = lower + self._draws.random(energy.size) * (upper - lower)
        places /= np.maximum(share_below(threshold[kept] - law[2] / 2, *law), upper) + 1e-300
        bins = np.minimum(places * _BINS, _BINS - 1).astype(int)
        self._counts += np.bincount(bins, weights, _BINS)
        self._used += energy.size
        low = (upper < _FAR_BELOW) & (energy < 0.8 * law[0])
        self._low += int(weights[low].sum())
        self._low_ratio += float(np.sum(weights[low] * energy[low] / law[0][low]))

    def warning(self) -> str | None:
        setting, total = self._setting, self._counts.sum()
        if not self._used:
            return None
        if self._low >= max(2, 1e-3 * total):
            depth = -10 * math.log10(max(self._low_ratio / self._low, 1e-12))
            return (
                f"the noise's law does not fit: about {self._low:,} windows lie {depth:.0f} dB "
                "under it. The gain may have dipped, or what was taken for noise may be signal; "
                "give --noise-span with a stretch of noise alone"
            )
        distance = np.abs(np.cumsum(self._counts) / total - np.arange(1, _BINS + 1) / _BINS).max()
        # A law from other windows has an error of its own.
        measured = setting.noise.windows if setting.noise and setting.origin == "noise" else np.inf
        chance = 1.8 * math.sqrt(1 / self._used + 2 / measured)
        if distance <= 0.03 + setting.own_misfit + chance:
            return None
        advice = (
            "check that the noise was taken at the same gain"
            if setting.origin == "noise"
            else "give --noise-span with a stretch of noise alone"
        )
        return (
            f"the noise's law does not fit the windows under the threshold (it is off by "
            f"{distance:.0%} of them), so the false-alarm rate may not be the one asked for. They "
            f"may hold weak signals, or noise that moves or is coarsely quantised; {advice}"
        )
