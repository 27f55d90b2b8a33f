"""The window and the threshold that a detection starts with."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from covertlab.arrays import Ints, Reals
from covertlab.capture.listening.dead_samples import Grain
from covertlab.capture.noise.false_alarm import NoiseThreshold
from covertlab.capture.noise.law import NoiseLaw

Origin = Literal["given", "recording", "noise", "capture", "none"]


@dataclass(frozen=True)
class ThresholdSetting:
    """`steps` has (first sample, threshold), and is empty if no threshold could be found.

    `noise` and `law` describe the noise, if it was measured. With `follows`, the threshold leaves
    `steps` where the floor moves. `grain` is None if dead stretches are not looked for.
    """

    window: int
    steps: list[tuple[int, float]]
    origin: Origin
    false_alarm: float | None = None
    noise: NoiseThreshold | None = None
    law: NoiseLaw | None = None
    grain: Grain | None = None
    follows: bool = False
    # How far the noise that was given lies from `law` itself, by Kolmogorov's distance.
    own_misfit: float = 0.0

    def thresholds(self, starts: Ints) -> Reals:
        if not self.steps:
            return np.full(starts.size, np.nan)
        if len(self.steps) == 1:
            return np.full(starts.size, self.steps[0][1])
        firsts, values = zip(*self.steps, strict=True)
        return np.asarray(np.array(values)[np.searchsorted(firsts[1:], starts, "right")])
