"""Running totals of one segment's slots. Memory stays the same however many are added."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from covertlab.arrays import Array

COUNTS = ("slots", "invalid", "silent", "active", "false_alarms", "misses", "connected")
SUMS = ("delivered", "delivered_squares", "cooperators", "tau", "sinr")
_BATCHES = 64


def bin_counts(values: Array, axis: Mapping[str, Any]) -> Array:
    """Counts below the axis, in each of its bins, and above it. NaNs are left out."""
    bins = axis["bins"]
    places = (values - axis["low"]) * (bins / (axis["high"] - axis["low"])) + 1
    places = np.clip(places[~np.isnan(places)], 0, bins + 1)
    return np.bincount(places.astype(np.intp), minlength=bins + 2)


def bin_edges(axis: Mapping[str, Any]) -> Array:
    return np.asarray(np.linspace(axis["low"], axis["high"], axis["bins"] + 1))


class Tally:
    """Counts and histograms on a segment's axes. Slots marked invalid are only counted."""

    def __init__(self, axes: Mapping[str, Any], correlated: bool = False) -> None:
        self._axes = axes
        self.counts = dict.fromkeys(COUNTS, 0)
        self._sums = dict.fromkeys(SUMS, 0.0)
        on_axis = {"silent": "energy", "active": "energy"} | {
            name: name for name in ("tau", "capacity", "cooperators")
        }
        self._histograms = {
            name: np.zeros(axes[axis]["bins"] + 2, np.int64) for name, axis in on_axis.items()
        }
        self._rates = np.inf, 0.0
        self._batches = _Batches() if correlated else None

    def add(self, rows: Array) -> None:
        self.counts["slots"] += rows.size
        if not rows["valid"].all():
            self.counts["invalid"] += rows.size - int(np.count_nonzero(rows["valid"]))
            rows = rows[rows["valid"] != 0]
        on, alarm = rows["alice_on"] != 0, rows["decision"] != 0
        active, silent = np.flatnonzero(on), np.flatnonzero(~on)
        connected, sinr = rows["connected"][active], rows["sinr"][active]
        delivered = rows["rate"][active] * connected
        events = {
            "silent": ~on,
            "active": on,
            "false_alarms": alarm & ~on,
            "misses": on & ~alarm,
            "connected": on & (rows["connected"] != 0),
        }
        for name, happened in events.items():
            self.counts[name] += int(np.count_nonzero(happened))
        energy, tau, cooperators = (rows[name].copy() for name in ("energy", "tau", "cooperators"))
        for name, values in zip(
            SUMS, (delivered, delivered**2, cooperators, tau, sinr), strict=True
        ):
            # Strictly in order, so that the last digit does not depend on how batches fall.
            self._sums[name] = float(np.append(self._sums[name], values).cumsum()[-1])
        for name, axis, values in (
            ("silent", "energy", energy[silent]),
            ("active", "energy", energy[active]),
            ("tau", "tau", tau),
            ("capacity", "capacity", np.log2(1 + sinr)),
            ("cooperators", "cooperators", cooperators),
        ):
            self._histograms[name] += bin_counts(values, self._axes[axis])
        if rows.size:
            self._rates = (
                min(self._rates[0], rows["rate"].min()),
                max(self._rates[1], rows["rate"].max()),
            )
        if self._batches is not None:
            # On a binary grid these sums are exact, and so the same in any order.
            gridded = np.round(rows["rate"] * 2**20) / 2**20
            self._batches.add([*events.values(), gridded * events["connected"]])

    def totals(self) -> dict[str, Any]:
        """Everything that the estimates and the plots need, as plain numbers."""
        return {
            **self.counts,
            "fixed_rate": float(self._rates[0]) if self._rates[0] == self._rates[1] else None,
            "sums": dict(self._sums),
            "histograms": {name: counts.tolist() for name, counts in self._histograms.items()},
            "batches": None if self._batches is None else self._batches.totals(),
        }


class _Batches:
    """The events again in 32 to 64 equal runs of slots, whose spread shows correlation."""

    def __init__(self) -> None:
        self._size, self._seen = 1, 0
        self._sums = np.zeros((6, _BATCHES))

    def add(self, events: list[Array]) -> None:
        places = self._seen + np.arange(events[0].size)
        self._seen += places.size
        while self._seen > self._size * _BATCHES:
            merged = self._sums.reshape(6, -1, 2).sum(2)
            self._sums, self._size = np.hstack([merged, np.zeros_like(merged)]), 2 * self._size
        for sums, values in zip(self._sums, events, strict=True):
            sums += np.bincount(places // self._size, values, _BATCHES)

    def totals(self) -> dict[str, Any]:
        whole = self._sums[:, : self._seen // self._size].tolist()
        return {"size": self._size, **dict(zip((*COUNTS[2:], "delivered"), whole, strict=True))}
