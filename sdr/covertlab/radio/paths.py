"""The paths to both receivers, as they were sounded: by one radio in loopback, or by nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from covertlab.dsp.fading import BOB, WILLIE
from covertlab.radio.burst_format import RECEIVERS
from covertlab.radio.error_budget import BurstBudget, Levels
from covertlab.radio.plain_path import PlainPath


@dataclass(frozen=True)
class Paths:
    """`bursts` has Bob's, and then Willie's unless he has a cable of his own, which is `plain`."""

    levels: Levels
    bursts: Sequence[BurstBudget]
    plain: PlainPath | None

    @property
    def own_noises(self) -> list[float]:
        """The radio's at Bob and at Willie, in scenario units."""
        noises = [budget.own_noise(receiver) for receiver, budget in enumerate(self.bursts)]
        return [*noises, self.plain.own_noise(self.levels)] if self.plain else noises

    @property
    def added_noises(self) -> list[float]:
        """What the emulator adds, so that the totals are the scenario's."""
        return [total - own for total, own in zip(self.levels.noise, self.own_noises, strict=True)]

    @property
    def spare_range_db(self) -> float:
        return min(self.levels.spare_range_db(*each) for each in enumerate(self.own_noises))

    def figures(self, rate: float) -> dict[str, Any]:
        """For a run's record. `longest_run` is where the calibration's error equals sampling's."""
        levels, paths = self.levels, [budget.paths[budget.cover] for budget in self.bursts]
        gain_error = max(path.gain_error for path in (*paths, self.plain) if path is not None)
        least = min(levels.allowed(each, 1) / levels.silent[each] for each in (BOB, WILLIE))
        shares = np.divide(self.own_noises, levels.noise).tolist()
        return {
            "receiver_rate": rate * self.bursts[BOB].layout.share,
            "noise_shares": dict(zip(RECEIVERS, shares, strict=True)),
            "gain_error": gain_error,
            "longest_run": int(min(1e15, (least / gain_error) ** 2)),
        }
