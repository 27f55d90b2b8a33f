"""Bursts: runs of consecutive windows above the threshold."""

import numpy as np

from covertlab.arrays import Array
from covertlab.capture.listening.windows import Windows
from covertlab.dsp.flags import runs_of

BURST = np.dtype([("start", "<i8"), ("windows", "<i8"), ("total", "<f8"), ("peak", "<f8")])


class BurstFinder:
    """Gives each burst once it has ended. A gap in the capture ends one."""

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
