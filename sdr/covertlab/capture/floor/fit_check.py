"""Holding the fitted law against the windows that it calls noise."""

import math

import numpy as np

from covertlab.arrays import Reals
from covertlab.capture.noise.law import share_below
from covertlab.capture.noise.threshold_setting import ThresholdSetting

_BINS = 64
# After this many windows, the check looks at ever fewer of them.
_ALL_OF = 1 << 14
_FAR_BELOW = 1e-9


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
