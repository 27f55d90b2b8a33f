"""Sizing a message that is covert as a whole: its window, K, P_a and Alice's activity."""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NoReturn

from covertlab.designing.theories import design_samples, theories
from covertlab.errors import InfeasibleError
from covertlab.message.files import MAX_MESSAGE_BYTES, TooLarge, name_sent, read_message
from covertlab.message.framing import Message
from covertlab.message.long_code import Frames, Hearing
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.scenario.core_tables import MAX_WINDOW
from covertlab.scenario.model import Scenario
from covertlab.simulating.segment import Segment
from covertlab.theory.shortest_window import Load, Search, Sending

# The share of its slots that a radio may lose with no harm to the message.
_RADIO_LOSSES = 0.05
_FAINT = 1e-6  # Any power will do for planning the cover.
_ENDLESS = 1e12


def search_for(scenario: Scenario, models: Models) -> Search | None:
    """Over all that the scenario leaves free, or None where there is no theory of the window."""
    setting, link = Setting(scenario), scenario.link
    model = theories(setting, models).true
    if model is None or models.memory_slots or not models.warden.on_energy:
        return None
    if link.constraint == "divergence":  # The search knows the DEP alone.
        return None
    fixed = models.fixed_cooperators(setting)
    counts = range(1, link.users + 1) if fixed is None else range(fixed, fixed + 1)
    return Search(model, counts, link.alice_power, link.activity, design_samples(setting, model))


def settled(scenario: Scenario, search: Search) -> Scenario:
    """The scenario with the window, K, P_a and activity that its message takes."""
    assert scenario.message.file is not None
    sending = _Sizer(scenario, search).for_file(scenario.message.file)
    chosen = {"window": int(sending.window), "activity": sending.activity}
    chosen |= {"cooperators": sending.cooperators, "alice_power": sending.alice_power}
    return scenario.changed({f"link.{key}": value for key, value in chosen.items()})


def load_of(scenario: Scenario, size: int, hearing: Callable[[int, float], Hearing]) -> Load:
    """What a message of `size` bytes asks of a link on which Bob has that hearing at K and P_a."""
    assert scenario.message.file is not None
    frames = Frames.holding(Message(name_sent(scenario.message.file), b"").content_offset + size)
    kept = 1 - _RADIO_LOSSES * scenario.radio.enabled
    return Load(frames.count, cache(lambda k, power: frames.best_code(hearing(k, power))[0] / kept))


class MeasuredWindow:
    """The window that the message takes, by what Bob hears in slots that `sketch` plans."""

    def __init__(self, scenario: Scenario, sketch: Callable[[int, float], Segment]) -> None:
        assert scenario.message.file is not None
        self._scenario, heard = scenario, cache(lambda k: Hearing.measured(sketch(k, _FAINT)))

        def hearing(k: int, power: float) -> Hearing:
            return replace(heard(k), signal=power * scenario.channel.alice_gain_bob)

        self._load = load_of(scenario, len(read_message(scenario.message.file).content), hearing)

    def needed(self, k: int, power: float) -> int:
        slots, blocks = (
            self._load.window(k, power, self._scenario.link.sending_chance),
            self._load.blocks,
        )
        return max(2, blocks * math.ceil(min(slots, _ENDLESS) / blocks))

    def check_length(self, window: int, limit: int = MAX_WINDOW) -> None:
        if window > limit:
            scenario = self._scenario
            raise InfeasibleError(
                f"message.file = {scenario.message.file} is too large to stay covert as a whole at "
                f"epsilon = {scenario.link.epsilon:g} within {limit:,} slots. It would take "
                f"{window:.2g} or more, and half its size takes a quarter. Raise --epsilon, "
                "or add cover"
            )

    def check_fits(self, k: int, power: float) -> None:
        """Refuse a window that the scenario sets, if it is too short."""
        if (given := self._scenario.link.window) > 1:
            self.check_length(self.needed(k, power), given)


@dataclass(frozen=True)
class _Sizer:
    scenario: Scenario
    search: Search
    _ways: dict[int, Sending | None] = field(default_factory=dict)

    def for_file(self, file: str) -> Sending:
        try:
            size = len(read_message(file).content)
        except TooLarge:  # The window's limit is usually the lower one, and the one to name.
            if self.best(size := MAX_MESSAGE_BYTES):
                raise
        return self.best(size) or self.refuse(size)

    def best(self, size: int) -> Sending | None:
        load, window = self._load(size), self.scenario.link.window
        if (way := self._way(size)) is None:
            return None
        if window == 1:
            return self.search.shortest(load, way, MAX_WINDOW)
        return self.search.fitted(load, way, window)

    def refuse(self, size: int) -> NoReturn:
        link, file = self.scenario.link, self.scenario.message.file
        given = [
            f"link.{key} = {value:g}"
            for key in ("cooperators", "alice_power", "activity")
            if (value := getattr(link, key)) is not None
        ]
        limit = (
            f"the limit of {MAX_WINDOW:,}" if link.window == 1 else f"link.window = {link.window:,}"
        )
        most = self._most(size)
        raise InfeasibleError(
            f"message.file = {file} is too large to stay covert as a whole at "
            f"epsilon = {link.epsilon:g} within {limit} slots{' with ' * bool(given)}"
            f"{' and '.join(given)}; {f'{most:,} bytes could' if most else 'no size could'}. "
            f"Raise --epsilon{' or --samples' if self.search.counts[-1] else ', or add cover'}"
        )

    def _most(self, size: int) -> int:
        """About the largest size that fits, and one that surely does."""
        window = self.scenario.link.window
        way = self._way(size) or self._way(1)
        if way is None:
            return 0
        limit = MAX_WINDOW if window == 1 else window
        if window == 1 and self.search.alice_power and self.search.activity:
            windows = range(1, limit + 1)
            limit = bisect.bisect(windows, False, key=lambda w: not self.search.loudest(way, w))
        if (loudest := self.search.loudest(way, max(2, limit))) is None:
            return 0
        most = bisect.bisect(range(1, size), False, key=lambda n: not self._load(n).fits(loudest))
        most = int(0.99 * most)
        most -= most % 10 ** max(0, len(str(most)) - 3)
        while most and self.best(most) is None:
            most = int(0.9 * most)
        return most

    def _way(self, size: int) -> Sending | None:
        if size not in self._ways:
            self._ways[size] = self.search.rough(self._load(size))
        return self._ways[size]

    def _load(self, size: int) -> Load:
        model, samples = self.search.model, self.scenario.run.samples
        return load_of(self.scenario, size, lambda *at: Hearing.of(model.at_bob(*at), samples))
