"""Measurements beyond a run's summary, at thresholds and rates that are fixed before the run."""

import math
from typing import Any

import numpy as np

from covertlab.analysis.intervals import Share, mean_interval, sum_interval
from covertlab.arrays import Array


class Probes:
    """Counts a run's rows. The intervals hold for independent slots."""

    def __init__(self, thresholds: Array, rates: Array) -> None:
        self._thresholds, self._rates = thresholds, rates
        # Each has a row for Alice's silent slots, and one for her active slots.
        self._alarms = np.zeros((2, thresholds.size), np.int64)
        self._energies: tuple[list[Array], list[Array]] = [], []
        self._connected = np.zeros(rates.size, np.int64)

    def add(self, rows: Array) -> None:
        on = rows["alice_on"] != 0
        for side, chosen in enumerate((~on, on)):
            energy = rows["energy"][chosen]
            self._alarms[side] += (energy[:, None] > self._thresholds).sum(0)
            self._energies[side].append(energy)
        self._connected += (np.log2(1 + rows["sinr"][on])[:, None] >= self._rates).sum(0)

    def estimates(self) -> dict[str, dict[str, Any]]:
        """{value, low, high} of the DEP at each threshold, of the throughput at each rate, and of
        Willie's mean energy without Alice, with her, and the difference.
        """
        # Summed in one go, so that the scheduler's batches leave no trace in the rounding.
        energies = [np.concatenate(parts) for parts in self._energies]
        silent, active = (energy.size for energy in energies)
        alarm, miss = Share(self._alarms[0], silent), Share(active - self._alarms[1], active)
        connected = Share(self._connected, active)
        without, with_alice = (
            (e.mean(), *mean_interval(e.sum(), (e * e).sum(), e.size)) for e in energies
        )
        rise = with_alice[0] - without[0]
        half = math.hypot(without[2] - without[0], with_alice[2] - with_alice[0])
        found = {
            "dep": (alarm.value + miss.value, *sum_interval(alarm, miss)),
            "throughput": tuple(self._rates * p for p in (connected.value, *connected.interval())),
            "silent_energy": without,
            "active_energy": with_alice,
            "energy_rise": (rise, rise - half, rise + half),
        }
        return {
            name: dict(zip(("value", "low", "high"), numbers, strict=True))
            for name, numbers in found.items()
        }
