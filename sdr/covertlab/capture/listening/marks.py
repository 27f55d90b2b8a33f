"""Runs of samples that are marked as they are read, and looked up when their windows come."""

import threading

import numpy as np

from covertlab.arrays import Ints, Reals


class Marks:
    """One thread adds runs and another looks them up, both in the order of the samples."""

    def __init__(self) -> None:
        self._runs, self._values = np.empty((0, 2), int), np.empty(0)
        self._lock = threading.Lock()

    def add(self, runs: Ints, values: Reals) -> None:
        """Each run is [first, stop), and has a value of 0 or more."""
        if len(runs):
            with self._lock:
                self._runs = np.concatenate([self._runs, runs])
                self._values = np.concatenate([self._values, values])

    def within(self, firsts: Ints, stops: Ints) -> Reals:
        """For each range, the greatest value of the runs that touch it, or −1."""
        if not len(self._runs):
            return np.full(firsts.size, -1.0)
        with self._lock:
            passed = int(np.searchsorted(self._runs[:, 1], firsts[0], "right"))
            runs = self._runs = self._runs[passed:]
            values = self._values = self._values[passed:]
        low, high = np.searchsorted(runs[:, 1], firsts, "right"), np.searchsorted(runs[:, 0], stops)
        bounds = np.column_stack([low, high]).ravel()
        greatest = np.maximum.reduceat(np.append(values, -1.0), bounds)[::2]
        return np.asarray(np.where(low < high, greatest, -1.0))
