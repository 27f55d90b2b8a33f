"""The windows that a noise floor is followed through, and the floor that is found."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from covertlab.arrays import Flags, Reals

# Fewer windows than this show no floor.
LEAST_WINDOWS = 12
# The false-alarm rate of the threshold under which a window is quiet.
QUIET = 1e-3


class Doubt(NamedTuple):
    """A raised level from `begin` to `end` that may be either floor or signal, and what it was
    taken for. A `step` is a jump of the floor, and `coarse` is a drift of noise that is too small
    for the converter. `height` is in decibels.
    """

    taken_for: Literal["step", "drift", "burst", "coarse"]
    begin: float
    end: float
    height: float


@dataclass(frozen=True)
class Series:
    """Live windows at one frequency. `times` are in windows, and ascend.

    The first `settled` are known to be noise. `breaks` are the times at which the recording was
    restarted, and `quantum` is one count of the samples if the noise may be as small as that.
    `share` is the part of the sampled spectrum that a band filter passed.
    """

    times: Reals
    energies: Reals
    window: int
    settled: int = 0
    breaks: Reals = field(default_factory=lambda: np.empty(0))
    quantum: float = 0.0
    share: float = 1.0

    @property
    def white(self) -> float:
        """The scatter that white noise gives the log energies."""
        return 1 / math.sqrt(self.window * self.share)

    def log_levels(self) -> Reals:
        """Log energies. Coarse ones are as if a count of noise had been added to the samples, so
        that they scatter alike at every gain.
        """
        energies, added = self.energies, self.quantum**2
        if added:
            spread = np.sqrt((2 * energies + added) * added / self.window)
            dither = spread * np.random.default_rng(0).standard_normal(energies.size)
            energies = np.maximum(energies + added + dither, added / 20)
        return np.asarray(np.log(np.maximum(energies, 1e-38)))


@dataclass(frozen=True)
class Floor:
    """For each window, the noise's law as in `NoiseLaw`, and the threshold."""

    mean: Reals
    spread: Reals
    step: Reals
    threshold: Reals
    moves: bool
    doubts: list[Doubt]

    def quiet(self, energies: Reals) -> Flags:
        return np.asarray(energies <= self.mean + 3.5 * self.spread + self.step)
