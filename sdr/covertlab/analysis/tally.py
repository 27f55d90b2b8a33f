"""Running totals of one segment's slots. Memory stays the same however many are added."""

from collections.abc import Container, Mapping
from typing import Literal, cast

import numpy as np

from covertlab.analysis.evidence import EvidenceTally
from covertlab.analysis.results import Batches, Totals
from covertlab.analysis.trials import Trials, in_versions
from covertlab.arrays import Flags, Ints, Reals, Records
from covertlab.records.manifest import Axis

COUNTS = ("slots", "invalid", "silent", "active", "false_alarms", "misses", "connected")
SUMS = ("delivered", "delivered_squares", "cooperators", "tau", "sinr")
BATCHES = 64
HISTOGRAM_AXES = {"silent": "energy", "active": "energy"} | {
    name: name for name in ("tau", "capacity", "cooperators")
}

Side = Literal["silent", "active", "silent_windows", "active_windows"]


def willies_trials(counts: Container[str]) -> tuple[Side, Side]:
    """The names of the counts among which he makes his false alarms, and his misses."""
    return (
        ("silent_windows", "active_windows") if "silent_windows" in counts else ("silent", "active")
    )


def bin_counts(values: Reals, axis: Axis) -> Ints:
    """Counts below the axis, in each of its bins, and above it. NaNs are left out."""
    bins = axis["bins"]
    places = (values - axis["low"]) * (bins / (axis["high"] - axis["low"])) + 1
    places = np.clip(places[~np.isnan(places)], 0, bins + 1)
    return np.bincount(places.astype(np.intp), minlength=bins + 2)


def bin_edges(axis: Axis) -> Reals:
    return np.asarray(np.linspace(axis["low"], axis["high"], axis["bins"] + 1))


def events_of(rows: Records) -> dict[str, Flags]:
    """Whether each valid row adds to each count. `silent` and `active` count slots."""
    trials, on, valid = Trials.of(rows), rows["alice_on"] != 0, rows["valid"] != 0
    events = trials.events()
    if "window_end" in (rows.dtype.names or ()):
        events |= {"silent_windows": events["silent"], "active_windows": events["active"]}
        events |= {"silent": valid & (~on | trials.paired), "active": valid & on}
    return events | {"connected": events["active"] & (rows["connected"] != 0)}


class Counts:
    """Willie's errors and Bob's connections. Slots marked invalid are only counted."""

    def __init__(self, memory_slots: float = 0, paired: bool = False, window: int = 1) -> None:
        pairs = ("alice_only",) if paired else ()
        windows = ("silent_windows", "active_windows") if window > 1 else ()
        self.counts = dict.fromkeys((*COUNTS, *pairs, *windows), 0)
        self._batches = (
            _Batches(memory_slots, (*COUNTS[2:], *windows, "delivered")) if memory_slots else None
        )

    def count(self, rows: Records) -> tuple[Records, dict[str, Flags]]:
        """Returns the valid rows, and their events."""
        self.counts["slots"] += rows.size
        if not rows["valid"].all():
            self.counts["invalid"] += rows.size - int(np.count_nonzero(rows["valid"]))
            rows = rows[rows["valid"] != 0]
        events = events_of(rows)
        for name, happened in events.items():
            self.counts[name] += int(np.count_nonzero(happened))
        if self._batches is not None:
            # On a binary grid these sums are exact, and so the same in any order.
            gridded = np.round(rows["rate"] * 2**20) / 2**20
            self._batches.add({**events, "delivered": gridded * events["connected"]})
        return rows, events

    def totals(self) -> Totals:
        """Enough for the DEP."""
        batches = None if self._batches is None else self._batches.totals()
        return cast(Totals, {**self.counts, "batches": batches})


class Tally(Counts):
    """The counts, with sums and with histograms on a segment's axes."""

    def __init__(
        self,
        axes: Mapping[str, Axis],
        memory_slots: float = 0,
        paired: bool = False,
        window: int = 1,
    ) -> None:
        super().__init__(memory_slots, paired, window)
        self._axes = axes
        self._evidence = EvidenceTally(window, 1 + paired) if window > 1 else None
        self._sums = dict.fromkeys(SUMS, 0.0)
        self._histograms = {
            name: np.zeros(axes[axis]["bins"] + 2, np.int64)
            for name, axis in HISTOGRAM_AXES.items()
        }
        self._rates = np.inf, 0.0

    def add(self, rows: Records) -> None:
        if self._evidence is not None and rows.size:
            self._evidence.add(Trials.of(rows))
        rows, events = self.count(rows)
        active, silent = np.flatnonzero(events["active"]), np.flatnonzero(events["silent"])
        connected, sinr = rows["connected"][active], rows["sinr"][active]
        delivered = rows["rate"][active] * connected
        tau, cooperators = rows["tau"].copy(), rows["cooperators"].copy()
        energy = in_versions(rows, "energy")
        for name, values in zip(
            SUMS, (delivered, delivered**2, cooperators, tau, sinr), strict=True
        ):
            # Strictly in order, so that the last digit does not depend on how batches fall.
            self._sums[name] = float(np.append(self._sums[name], values).cumsum()[-1])
        for name, axis, values in (
            ("silent", "energy", energy[-1, silent]),
            ("active", "energy", energy[0, active]),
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

    def totals(self) -> Totals:
        """Everything that the estimates and the plots need, as plain numbers."""
        totals: dict[str, object] = {
            **super().totals(),
            "fixed_rate": float(self._rates[0]) if self._rates[0] == self._rates[1] else None,
            "sums": dict(self._sums),
            "histograms": {name: counts.tolist() for name, counts in self._histograms.items()},
        }
        if self._evidence is not None:
            totals["evidence"] = self._evidence.totals()
        return cast(Totals, totals)


class _Batches:
    """The events again in 32 to 64 equal runs of slots, whose spread shows correlation."""

    def __init__(self, memory_slots: float, names: tuple[str, ...]) -> None:
        self._size, self._seen, self._memory = 1, 0, memory_slots
        self._names, self._sums = names, np.zeros((len(names), BATCHES))

    def add(self, events: Mapping[str, Flags | Reals]) -> None:
        places = self._seen + np.arange(events["silent"].size)
        self._seen += places.size
        while self._seen > self._size * BATCHES:
            merged = self._sums.reshape(len(self._names), -1, 2).sum(2)
            self._sums, self._size = np.hstack([merged, np.zeros_like(merged)]), 2 * self._size
        for sums, name in zip(self._sums, self._names, strict=True):
            sums += np.bincount(places // self._size, events[name], BATCHES)

    def totals(self) -> Batches:
        whole = self._sums[:, : self._seen // self._size].tolist()
        counts = dict(zip(self._names, whole, strict=True))
        return cast(Batches, {"size": self._size, "memory_slots": self._memory, **counts})
