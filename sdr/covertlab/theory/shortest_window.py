"""The shortest window in which a message gets through and stays covert as a whole.

Alice may send faintly in every slot, or rarely and more loudly. Willie's advantage goes about as
p·P_a·√L either way, and so do her bits for each √L. Faint sending then wins, because Bob's capacity
is linear only at a low SINR, and a schedule drawn by lot needs slots to spare. Behind one or two
cooperators the advantage grows more slowly with P_a than with p, and rare sending wins.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from scipy import special

from covertlab.theory.link import LEAST_POWER
from covertlab.theory.models import ExactModel
from covertlab.theory.search import largest_within
from covertlab.theory.window import Evidence
from covertlab.theory.window_model import WindowModel

LEAST_ACTIVITY = 1e-7
# The chance that the schedule has too few active slots.
_SHORT_SCHEDULE = 0.001
_TOLERANCE = 1e-3
# The powers, over P_max, at which rare sending is tried.
_LADDER = np.array([1, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4])


@dataclass(frozen=True)
class Sending:
    cooperators: int
    alice_power: float
    activity: float
    window: float
    rare: bool = False  # In another window the activity follows, and not the power.


@dataclass(frozen=True)
class Load:
    """What a message asks of the link: so many blocks, each of `active_slots(K, P_a)` slots."""

    blocks: int
    active_slots: Callable[[int, float], float]

    def window(self, cooperators: int, alice_power: float, activity: float) -> float:
        """The slots that it takes, with some to spare for a schedule that is drawn by lot."""
        active = max(1.0, self.active_slots(cooperators, alice_power))
        if activity == 1 or math.isinf(active):
            return self.blocks * active
        # The negative binomial law's quantile, from its first three moments.
        z = -special.ndtri(_SHORT_SCHEDULE / self.blocks)
        spare = z * math.sqrt(active * (1 - activity)) + (z * z - 1) * (2 - activity) / 6
        return float(self.blocks * (active + spare) / activity)

    def fits(self, sending: Sending) -> bool:
        k, power, activity = sending.cooperators, sending.alice_power, sending.activity
        return self.window(k, power, activity) / self.blocks <= sending.window // self.blocks


@dataclass(frozen=True)
class Search:
    """`model` is the theory of one slot. A power or an activity that is given stays fixed."""

    model: ExactModel
    counts: range  # The K to choose from
    alice_power: float | None
    activity: float | None
    samples: int | None = None

    def rough(self, load: Load) -> Sending | None:
        """The best K and way of sending, by the Gaussian estimate of the DEP."""

        tries_rarely = True

        @cache
        def best_with(k: int) -> Sending | None:
            return min(self._ways(load, k, tries_rarely), key=lambda way: way.window, default=None)

        def slots(k: int) -> float:
            return math.inf if (way := best_with(k)) is None else way.window

        first, last = self.counts[0], self.counts[-1]
        best = k = first
        while k < last and not slots(k) > 2 * slots(best):
            k = min(2 * k, last)
            best = min(best, k, key=slots)
        step, tries_rarely = best // 3, (way := best_with(best)) is None or way.rare
        while step > best // 50:
            near = {best, max(first, best - step), min(last, best + step)}
            better = min(sorted(near), key=slots)
            best, step = better, step if better != best else step // 2
        return best_with(best)

    def shortest(self, load: Load, way: Sending, limit: int) -> Sending | None:
        """That way of sending in its shortest window, by the exact DEP. None if over `limit`."""
        low, step = max(2, load.blocks) - 1, 0.01
        if self.alice_power and self.activity:
            high = max(low + 1, load.blocks * math.ceil(way.window / load.blocks))
            return self.fitted(load, way, high) if high <= limit else None
        high = min(limit, max(low + 1, math.ceil(way.window)))
        while (best := self.fitted(load, way, high)) is None:
            if high == limit:
                return None
            low, high, step = high, min(limit, math.ceil(high * (1 + step))), 2 * step
        while high - low > max(1, _TOLERANCE * high):
            middle = max((low + high) // 2, min(high - 1, int(high / (1 + step))))
            if (found := self.fitted(load, way, middle)) is None:
                low = middle
            else:
                high, best, step = middle, found, 2 * step
        return best

    def fitted(self, load: Load, way: Sending, window: int) -> Sending | None:
        sending = self.loudest(way, window)
        return sending if sending is not None and load.fits(sending) else None

    def loudest(self, way: Sending, window: int) -> Sending | None:
        """The most that stays covert in this window, by the exact DEP."""
        k, slot = way.cooperators, self.model
        epsilon, way = slot.link.epsilon, replace(way, window=window)

        def advantage(power: float, activity: float) -> float:
            return WindowModel(slot, window, activity, self.samples).advantage(k, power)

        if self.alice_power and self.activity:
            return way if advantage(way.alice_power, way.activity) <= epsilon else None
        if way.rare:
            limits = LEAST_ACTIVITY, 1.0, epsilon, _TOLERANCE / 10, way.activity
            activity = largest_within(lambda p: advantage(way.alice_power, p), *limits)
            return None if activity is None else replace(way, activity=activity)
        limits = LEAST_POWER, slot.link.max_power, epsilon, _TOLERANCE / 10, way.alice_power
        power = largest_within(lambda power: advantage(power, way.activity), *limits)
        return None if power is None else replace(way, alice_power=power)

    def _ways(self, load: Load, k: int, rarely: bool) -> Iterator[Sending]:
        """Sending faintly, and then rarely at each of a ladder of powers."""
        slot = self.model
        epsilon, cap = slot.link.epsilon, slot.link.max_power

        @cache
        def evidence(power: float) -> Evidence:
            return Evidence.of(slot.at_willie(k, power).averaged(self.samples))

        def advantage(power: float, activity: float) -> float:
            slots = load.window(k, power, activity)
            return (
                1.0 if math.isinf(slots) else 1 - evidence(power).thinned(activity).rough_dep(slots)
            )

        def way(power: float, activity: float, rare: bool) -> Sending:
            return Sending(k, power, activity, load.window(k, power, activity), rare)

        if self.alice_power and self.activity:
            if advantage(self.alice_power, self.activity) <= 1.02 * epsilon:
                yield way(self.alice_power, self.activity, False)
            return
        faint = None
        if not self.alice_power:
            share = self.activity or 1.0
            limits = LEAST_POWER, cap, epsilon, _TOLERANCE
            if faint := largest_within(lambda power: advantage(power, share), *limits):
                yield way(faint, share, False)
        if self.activity or not rarely:
            return
        ladder = [power for power in (cap * _LADDER).tolist() if power > (faint or 0)]
        for power in [self.alice_power] if self.alice_power else ladder:
            limits = LEAST_ACTIVITY, 1.0, epsilon, _TOLERANCE
            if activity := largest_within(partial(advantage, power), *limits):
                yield way(power, activity, True)
