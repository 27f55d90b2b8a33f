"""From bursts to slots: in the scenario's units, in their order, and true to the calibration."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array, runs_of
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.slot_queue import SlotQueue
from covertlab.errors import CovertlabError
from covertlab.radio.burst_format import CARRIERS, FRAME_SAMPLES, QUIET, Layout
from covertlab.radio.burst_sync import Burst, align, delayed
from covertlab.radio.error_budget import BurstBudget, shift
from covertlab.radio.path_calibration import MAX_DRIFT_DB, Calibration, decibels
from covertlab.simulating.planner import StageDemands

# Bursts in the running means of the noise, and of the gain's shape along a burst.
_MEMORY, _SHAPE_MEMORY = 32, 512
# All the empty bursts at a run's start count as this many.
_EMPTY_WEIGHT = 3
# A second sender's gain can't be corrected apart from the first's.
_MAX_IMBALANCE_DB = 0.25
_MAX_LAG = 13  # samples
_MAX_NOISE_ERROR = 0.02
_SIGMAS = 5
_WARM_UP = "let the radio warm up, check the cables, and calibrate again"

# A row for each slot. `bob` and `willie` are their samples, `energy` is his, and `sinr` is Bob's.
# On Willie's own cable, `sent` is the energy that a transmitter gave it; `plain_receiver` has more.
Columns = dict[str, Array]


@dataclass(frozen=True)
class Slots:
    first: int
    samples: Array  # [count, receivers, N]: Bob's, and Willie's if the bursts carry them
    valid: Array


class _Gain:
    """One sender's gain in each symbol, over its calibration's, from the tones in that symbol.

    The tones cross the amplifier together with the slots, so they meet the same compression,
    settling and drift. They are the same whatever Alice does. One symbol's are noisy, so the gain
    is this burst's mean, times a shape along the burst that is the mean of many.
    """

    def __init__(self, path: Calibration, sender: int, symbols: int) -> None:
        expected = path.tone_gains(sender)
        self._weights = expected / (expected @ expected)
        self.shape, self.level = np.ones(symbols), 1.0
        self._bursts, self._seen_full = 0, False

    def follow(self, tones: Array, intact: Array, full: bool) -> Array:
        gains = tones @ self._weights
        if full and not self._seen_full:  # Empty bursts are not compressed as slots are.
            self._seen_full, self._bursts = True, min(self._bursts, _EMPTY_WEIGHT)
        if intact.all() and full == self._seen_full:
            self._bursts += 1
            # Later bursts weigh more: the empty ones are then soon forgotten.
            step = 2 / (1 + min(self._bursts, _SHAPE_MEMORY))
            self.shape += step * (gains / gains.mean() - self.shape)
        if intact.any():
            self.level = float(gains[intact].sum() / self.shape[intact].sum())
        return self.level * self.shape


class Equaliser:
    """It undoes the first of the budget's paths, and follows the gain of the cover's.

    `senders` are those of the paths, and `receivers` those whose slots will be measured.
    """

    def __init__(
        self, budget: BurstBudget, senders: Sequence[int], receivers: Sequence[int]
    ) -> None:
        self.budget, self.senders, self._receivers = budget, senders, receivers
        self._gains = [
            _Gain(path, sender, budget.layout.symbols)
            for path, sender in zip(budget.paths, senders, strict=True)
        ]
        self._expected = self.noise = budget.quiet_noise
        # Sums over the bursts: of the noise and its square, and of Alice's gain over the cover's.
        self._noises, self._quiet_symbols = np.zeros(2), 0
        self._balance, self._bursts = 0.0, 0

    @property
    def drift_db(self) -> float:
        return decibels(self._gains[self.budget.cover].level ** 2)

    def slots(self, burst: Burst) -> Slots:
        budget, layout, marker = self.budget, self.budget.layout, burst.arrivals[0].marker
        gains = [
            gain.follow(arrival.tones, arrival.intact, marker.count == layout.slots)
            for gain, arrival in zip(self._gains, burst.arrivals, strict=True)
        ][budget.cover][layout.payload, None]
        turn, delay = align(burst.arrivals[0].response, budget.paths[0].response)
        undo = abs(turn) / (delayed(budget.paths[0].response, delay) * turn * budget.scale)
        values = burst.values[layout.payload] * undo.astype(np.complex64)
        values *= (1 / gains).astype(np.float32)
        if burst.intact[QUIET]:
            heard = float(np.mean(np.abs(burst.values[QUIET] * undo) ** 2) * np.mean(gains**-2))
            self._quiet_symbols += 1
            self._noises += heard, heard**2
            self.noise += (heard - self.noise) / min(self._quiet_symbols, _MEMORY)
        if len(self._gains) > 1 and self._bursts % _MEMORY == 0:
            _check_together(align(burst.arrivals[1].response, budget.paths[1].response)[1] - delay)
        self._check(marker.first + marker.count)
        samples = layout.unpack(values, marker.count)
        if not layout.separate:
            samples[:, WILLIE] *= np.float32((1 + budget.paths[budget.cover].scatter) ** -0.5)
        return Slots(marker.first, samples, layout.intact_slots(burst.intact, marker.count))

    def _check(self, slots: int) -> None:
        self._bursts += 1
        cover = self.budget.cover
        self._balance += self._gains[cover - 1].level / self._gains[cover].level
        if abs(self.drift_db) > MAX_DRIFT_DB:
            raise _stale(f"the loop gain has moved by {self.drift_db:+.1f} dB, which is drift")
        if len(self._gains) > 1 and self._bursts >= _MEMORY:
            self._check_balance(slots)
        for receiver in self._receivers:
            self._check_noise(receiver, slots)
            if slots > self.budget.levels.slots:
                self.budget.check(receiver, slots)

    def _check_balance(self, slots: int) -> None:
        levels = self.budget.levels
        cover, alice = self._gains[self.budget.cover], self._gains[self.budget.cover - 1]
        mean, now = self._balance / self._bursts, decibels((alice.level / cover.level) ** 2)
        shape = (alice.shape / cover.shape)[self.budget.layout.payload]
        if BOB in self._receivers:  # What Bob doesn't expect of her signal disturbs him.
            error, allowed = np.mean((mean * shape - 1) ** 2), levels.allowed(BOB, slots)
            error *= levels.alice[BOB]
        else:
            error = abs(np.mean((mean * shape) ** 2) - 1) * levels.alice[WILLIE]
            allowed = shift(levels.active_spread, slots)
        if error > allowed and shape.std() > abs(mean - 1):
            raise CovertlabError(
                "the transmitters' amplifiers differ in their settling after a burst begins; use "
                "radios of one kind, or radio.paths = separate, which keeps them on"
            )
        if error > allowed or abs(now) > _MAX_IMBALANCE_DB:
            raise _stale(f"the transmitters' gains have moved {abs(now):.2f} dB apart by drift")

    def _check_noise(self, receiver: int, slots: int) -> None:
        """A sudden change shows in the recent mean, and a small one in the whole run's."""
        levels, count = self.budget.levels, max(1, self._quiet_symbols)
        mean, square = self._noises / count
        spread = math.sqrt(max(square - mean**2, self._expected**2 / CARRIERS))
        calibrated = self._expected / math.sqrt(FRAME_SAMPLES * self.budget.paths[0].bursts)
        for heard, bursts, allowed in (
            (self.noise, min(count, _MEMORY), _MAX_NOISE_ERROR * levels.noise[receiver]),
            (mean, count, levels.allowed(receiver, slots)),
        ):
            chance = _SIGMAS * math.hypot(spread / math.sqrt(bursts), calibrated)
            if not self._quiet_symbols or abs(heard - self._expected) <= allowed + chance:
                continue
            moved = decibels(self.noise / self._expected)
            if abs(moved + self.drift_db) < abs(self.drift_db):
                raise _stale(f"the loop gain has moved by {self.drift_db:+.2f} dB, which is drift")
            crosstalk = ", as crosstalk from Willie's cable can make it" * (
                self.budget.layout.separate and moved > 0
            )
            raise _stale(f"the noise floor has moved by {moved:+.1f} dB{crosstalk}")


def _check_together(lag: float) -> None:
    """Beyond the guard, a second sender's symbols would spill into each other."""
    if abs(lag) > _MAX_LAG:
        raise CovertlabError(
            f"the transmitters have slipped {abs(lag):.0f} samples apart, so they do not share a "
            "clock: feed both with one 10 MHz reference"
        )


def _stale(change: str) -> CovertlabError:
    return CovertlabError(f"the calibration is stale: {change}; {_WARM_UP}")


def radio_needs(layout: Layout) -> StageDemands:
    return StageDemands(batch_slots=4 * layout.slots, sets_the_pace=True)


class SlotOrder:
    """Fills in the slots that never arrived, and blanks those that a fault touched."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._next = layout, 0

    def complete(self, slots: Slots) -> Iterator[Slots]:
        while self._next < slots.first:
            count = min(self._layout.slots, slots.first - self._next)
            blank = np.zeros((count, self._layout.receivers, self._layout.samples), np.complex64)
            yield Slots(self._next, blank, np.zeros(count, bool))
            self._next += count
        if slots.first == self._next and slots.valid.size:
            slots.samples[~slots.valid] = 0
            self._next += slots.valid.size
            yield slots


class ColumnQueue:
    """A `SlotQueue` for each column."""

    def __init__(self) -> None:
        self._queues: dict[str, SlotQueue] = defaultdict(SlotQueue)

    def __len__(self) -> int:
        return min(map(len, list(self._queues.values())), default=0)

    def put(self, columns: Columns) -> None:
        for name, values in columns.items():
            self._queues[name].put(values)

    def take(self, count: int) -> Columns:
        return {name: queue.take(count) for name, queue in self._queues.items()}


class Reports(dict[str, ColumnQueue]):
    """What each party has reported, from slot `first` on. `mark` is told of the lost slots."""

    def __init__(self, parties: Iterable[str], mark: Callable[[int, int], None]) -> None:
        super().__init__({party: ColumnQueue() for party in parties})
        self.first, self._mark = 0, mark

    def take_joined(self) -> Columns:
        """The next slots that all have reported, if any. One that either receiver lost is lost."""
        if not (count := min(map(len, self.values()))):
            return {}
        parts = [queue.take(count) for queue in self.values()]
        joined = {name: values for part in parts for name, values in part.items()}
        joined["sent"] = sum((part["sent"] for part in parts if "sent" in part), np.zeros(count))
        lost = np.logical_or.reduce([~part["valid"] for part in parts if "valid" in part])
        for start, stop in zip(*runs_of(lost), strict=True):
            self._mark(self.first + int(start), int(stop - start))
        # A hole in the transmission shows only to Bob, and must not enter a warden's memory.
        for name in joined.keys() & {"energy", "willie"}:
            joined[name][lost] = 0
        self.first += count
        return joined
