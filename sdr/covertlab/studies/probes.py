"""Measurements beyond a run's summary, at thresholds and rates that are fixed before the run."""

import math
from typing import Any

import numpy as np

from covertlab.analysis.intervals import Pairs, Share, mean_interval, sum_interval
from covertlab.arrays import Array
from covertlab.dsp.energy import decide


class Probes:
    """Counts a run's rows. The intervals hold for independent slots, or pairs."""

    def __init__(self, thresholds: Array, rates: Array) -> None:
        self._thresholds, self._rates = thresholds, rates
        # Each has a row for Alice's silent slots, and one for her active slots.
        self._alarms = np.zeros((2, thresholds.size), np.int64)
        self._energies: tuple[list[Array], list[Array]] = [], []
        self._alice_only = np.zeros(thresholds.size, np.int64)
        self._connected = np.zeros(rates.size, np.int64)
        self._paired = False

    def add(self, rows: Array) -> None:
        on, self._paired = rows["alice_on"] != 0, "energy_silent" in (rows.dtype.names or ())
        silent = rows["energy_silent"].copy() if self._paired else rows["energy"][~on]
        alarms = []
        for side, energy in enumerate((silent, rows["energy"][on])):
            alarms.append(decide(energy[:, None], self._thresholds))
            self._alarms[side] += alarms[side].sum(0)
            self._energies[side].append(energy)
        if self._paired:
            self._alice_only += (alarms[1] & ~alarms[0]).sum(0)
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
        without, with_alice = map(_mean, energies)
        rise = with_alice[0] - without[0]
        half = math.hypot(without[2] - without[0], with_alice[2] - with_alice[0])
        interval = sum_interval(alarm, miss)
        if self._paired:
            half = _mean(energies[1] - energies[0])[2] - rise
            count = np.full(self._thresholds.size, active)
            interval = Pairs.of(count, alarm.hits, miss.hits, self._alice_only).interval()
        found = {
            "dep": (alarm.value + miss.value, *interval),
            "throughput": tuple(self._rates * p for p in (connected.value, *connected.interval())),
            "silent_energy": without,
            "active_energy": with_alice,
            "energy_rise": (rise, rise - half, rise + half),
        }
        return {
            name: dict(zip(("value", "low", "high"), numbers, strict=True))
            for name, numbers in found.items()
        }


def _mean(values: Array) -> tuple[float, float, float]:
    return values.mean(), *mean_interval(values.sum(), (values * values).sum(), values.size)
