"""Sizing a message that is covert as a whole: its window, K, P_a and Alice's activity."""

import bisect
from dataclasses import dataclass, field
from functools import cache
from typing import NoReturn

from covertlab.designing.theories import design_samples, theories
from covertlab.errors import InfeasibleError, InputError
from covertlab.message.files import MAX_MESSAGE_BYTES, TooLarge, name_sent, read_message
from covertlab.message.framing import Message
from covertlab.message.long_code import Frames, Hearing
from covertlab.models.resolve import Models
from covertlab.models.setting import Setting
from covertlab.scenario.core_tables import MAX_WINDOW
from covertlab.scenario.model import Scenario
from covertlab.theory.laws import NotConverged
from covertlab.theory.shortest_window import Load, Search, Sending

# The share of its slots that a radio may lose with no harm to the message.
_RADIO_LOSSES = 0.05
_REFUSAL = "message.covert = whole needs a theory of the window"


def settled(scenario: Scenario, models: Models) -> Scenario:
    """The scenario with the window, K, P_a and activity that its message takes."""
    file = scenario.message.file
    assert file is not None
    header_bytes = Message(name_sent(file), b"").content_offset
    try:
        sending = _Sizer(scenario, search_for(scenario, models), header_bytes).for_file(file)
    except NotConverged as reason:
        raise InputError(f"{_REFUSAL}, and this one failed its own check ({reason})") from None
    chosen = {"window": int(sending.window), "activity": sending.activity}
    chosen |= {"cooperators": sending.cooperators, "alice_power": sending.alice_power}
    return scenario.changed({f"link.{key}": value for key, value in chosen.items()})


def search_for(scenario: Scenario, models: Models) -> Search:
    """Over all that the scenario leaves free, by the theory that holds for it."""
    setting, link = Setting(scenario), scenario.link
    if not models.warden.on_energy:
        raise InputError(f"{_REFUSAL}, and there is none against {models.warden.label}")
    if models.memory_slots:
        raise InputError(f"{_REFUSAL}, and slots that are correlated have none")
    if (model := theories(setting, models).true) is None:
        raise InputError(f"{_REFUSAL}, and this combination of options has none")
    fixed = models.fixed_cooperators(setting)
    counts = range(1, link.users + 1) if fixed is None else range(fixed, fixed + 1)
    return Search(model, counts, link.alice_power, link.activity, design_samples(model))


@dataclass(frozen=True)
class _Sizer:
    scenario: Scenario
    search: Search
    header_bytes: int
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
        frames, samples = Frames.holding(self.header_bytes + size), self.scenario.run.samples
        kept = 1 - _RADIO_LOSSES * self.scenario.radio.enabled

        @cache
        def active_slots(k: int, power: float) -> float:
            hearing = Hearing.of(self.search.model.at_bob(k, power), samples)
            return frames.best_code(hearing)[0] / kept

        return Load(frames.count, active_slots)
