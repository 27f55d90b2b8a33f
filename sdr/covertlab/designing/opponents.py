"""Whom a measured design is made against: every warden, or the strongest of a panel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from covertlab.analysis import wording
from covertlab.analysis.estimates import ends, half_width
from covertlab.analysis.intervals import Z95
from covertlab.arrays import Reals
from covertlab.designing.preparation import ready
from covertlab.errors import InputError
from covertlab.judging.measuring import MAX_SLOTS, Measurement, measurements
from covertlab.judging.panel.assumptions import why_no_bound
from covertlab.judging.panel.bound import FEWEST_SLOTS, surveyed
from covertlab.judging.panel.rivals import KINDS, affordable_slots, rivals_of, trained, with_warden
from covertlab.judging.training import briefed, train, training_slots
from covertlab.judging.window_training import piece_slots
from covertlab.simulating.segment import Segment

_LOOK_KEY = 0x5EED_DE51_1000_0000
_LOOK_SLOTS, _LOOK_PIECES = 5000, 300
_MOST_SURVEYED, _SURVEY_SECONDS = 16_000_000, 10
# A rival takes the lead if his advantage is this many times the leader's.
_PLAINLY_STRONGER = 1.1
_OWN = ""

# Told each measurement, and whether it is of the leading warden; says whether that is enough.
Enough = Callable[[Measurement, bool], bool]


@dataclass(frozen=True)
class Look:
    """A design on a few slots."""

    advantage: float
    error: float  # The advantage's standard error
    capacities: Reals  # log₂(1 + SINR) in Alice's slots
    sent_power: float  # The cooperators' mean transmit power over P_max


@dataclass(frozen=True)
class Outcome:
    measured: Measurement
    warden: str
    note: str  # What else the claim rests on


class Opponent(Protocol):
    # The confirmed interval must fit into a tenth of epsilon. In units of epsilon, these are its
    # half width and how many of those inside the constraint it is aimed.
    aim: tuple[float, float]

    def look(self, sketch: Segment, window: int) -> Look: ...

    def finds_a_stronger(self, sketch: Segment, window: int) -> bool:
        """Whether later looks will be harsher than this design allows."""

    def measure(self, segment: Segment, window: int, seed: int, enough: Enough) -> Outcome: ...


def opponent_for(start: Segment) -> Opponent:
    """The simulation leaves out a radio, so that is no reason to do without the bound."""
    if not (reason := why_no_bound(start.scenario.link_alone(), start.models)):
        return EveryWarden()
    if start.scenario.link.constraint == "divergence":
        raise InputError(
            f"link.constraint = divergence needs the two densities of a trial's energy to say "
            f"all, and here {reason}; leave it out"
        )
    return Panel(start)


class EveryWarden:
    aim = 0.01, 2.5

    def look(self, sketch: Segment, window: int) -> Look:
        seed = (sketch.scenario.willie.training_seed or 0) ^ _LOOK_KEY
        capacities: list[Reals] = []
        slots = self._fewest_slots(sketch)
        measured = next(self._measurements(sketch, window, seed, slots, slots, capacities))
        value, low, _ = ends(measured.held)
        return Look(1 - value, (value - low) / Z95, np.hstack(capacities), measured.sent_power)

    def finds_a_stronger(self, sketch: Segment, window: int) -> bool:
        return False

    def measure(self, segment: Segment, window: int, seed: int, enough: Enough) -> Outcome:
        first = self._fewest_slots(segment)
        most = max(5 * first, affordable_slots(segment, _MOST_SURVEYED, _SURVEY_SECONDS))
        for measured in self._measurements(segment, window, seed, first, most):
            if enough(measured, True):
                break
        note = "No warden can beat the best test on their received powers, which this is."
        return Outcome(measured, wording.on_slots(wording.EVERY_WARDEN, 0, window), note)

    def _fewest_slots(self, segment: Segment) -> int:
        """Where slots are dear, willie.training_slots may ask for fewer than usual."""
        asked = min(FEWEST_SLOTS, segment.scenario.willie.training_slots)
        return max(asked, affordable_slots(segment, FEWEST_SLOTS))

    def _measurements(
        self,
        segment: Segment,
        window: int,
        seed: int,
        due: int,
        most: int,
        capacities: list[Reals] | None = None,
    ) -> Iterator[Measurement]:
        """The first comes after `due` slots, and the last after `most`."""
        by_divergence, sums = segment.scenario.link.constraint == "divergence", np.zeros(3)
        for laws, batch in surveyed(segment, window, seed, most):
            plan, carried = batch.plan, np.log2(1 + batch.sinr)
            connected = carried >= plan.rate
            sums += connected.sum(), plan.rate @ connected, plan.sent_power()
            if capacities is not None:
                capacities.append(carried)
            if plan.stop >= min(due, most):
                due = 3 * plan.stop // 2
                connection, throughput, sent = (sums / plan.stop).tolist()
                if segment.blueprint.rule is None:
                    throughput = connection * segment.design.rate
                held = laws.dep_by_divergence() if by_divergence else None
                figures = connection, throughput, sent, plan.stop, True, held, laws.divergence()
                yield Measurement(laws.dep(), *figures)


class Panel:
    """The search looks at its leaders alone, and all must confirm."""

    aim = 0.025, 2.0

    def __init__(self, start: Segment) -> None:
        models, self._link = start.models, start.scenario.link
        rivals = rivals_of(_apart_from_the_run(start), has_bound=False)
        # Where slots are independent, the one before says nothing of this one.
        useful = {
            name: rival.models
            for name, rival in rivals.items()
            if models.slots_are_correlated or not rival.warden.memory_slots
        }
        self._models, self._leaders = {_OWN: models, **useful}, [_OWN]
        for name, each in self._models.items():
            if (slots := self._expected_slots(name, self._link.window)) > MAX_SLOTS:
                raise InputError(
                    f"a measured design at epsilon = {self._link.epsilon:g} against "
                    f"{each.warden.label} needs {slots:.1e} slots, and the limit is {MAX_SLOTS:.0e}"
                )

    def look(self, sketch: Segment, window: int) -> Look:
        looks = (_look(_with(name, sketch), window) for name in self._leaders)
        return max(looks, key=lambda look: look.advantage)

    def finds_a_stronger(self, sketch: Segment, window: int) -> bool:
        others = [name for name in self._models if name not in self._leaders]
        if not others:
            return False
        advantages = {name: _look(_with(name, sketch), window).advantage for name in self._models}
        best, leading = max(others, key=advantages.__getitem__), advantages[self._leaders[-1]]
        if advantages[best] <= _PLAINLY_STRONGER * max(leading, self._link.epsilon):
            return False
        self._leaders.append(best)
        return True

    def measure(self, segment: Segment, window: int, seed: int, enough: Enough) -> Outcome:
        found = {}
        for name in dict.fromkeys([*self._leaders[::-1], *self._models]):
            if name == _OWN and window == 1:
                judged = ready(segment)
            else:
                judged = trained(_with(name, segment), for_windows=False)
            for measured in measurements(judged, window, seed, self._expected_slots(name, window)):
                if measured.has_long_batches and enough(measured, name == self._leaders[-1]):
                    break
            found[name] = measured
        # The lowest end must confirm, and the lowest DEP says how far to go.
        floor = 1 - self._link.epsilon
        short = [name for name in found if ends(found[name].dep)[1] < floor]
        name = min(short or found, key=lambda name: ends(found[name].dep)[0])
        self._leaders = [*(each for each in self._leaders if each != name), name]
        warden = self._models[name].warden
        against = wording.on_slots(warden.label, warden.memory_slots, window)
        note = "Its windows were put together from those. " * (window > 1)
        if len(found) == 1:
            note += "The claim is against this warden alone; a better one may exist."
            return Outcome(found[name], against, note)
        labels = ", ".join(each.warden.label for each in self._models.values())
        count = wording.in_words(len(found))
        note += f"The claim is against the strongest of these {count}: {labels}. "
        return Outcome(found[name], against, f"{note}A better one may exist.")

    def _expected_slots(self, name: str, window: int) -> float:
        epsilon, models = self._link.epsilon, self._models[name]
        if window > 1:  # Assembled windows give the advantage to a share of itself.
            variance = 2 * epsilon**2 * piece_slots(window, models.memory_slots)
        else:
            variance = 1 if models.warden.memory_slots else epsilon
        return variance * (Z95 / (epsilon * self.aim[0])) ** 2


def _apart_from_the_run(segment: Segment) -> Segment:
    """A design is the same for a run of any length, on any engine."""
    return replace(segment, scenario=segment.scenario.link_alone())


def _with(name: str, segment: Segment) -> Segment:
    if name == _OWN:
        return briefed(segment)
    return briefed(with_warden(_apart_from_the_run(segment), KINDS[name]()))


def _look(segment: Segment, window: int) -> Look:
    if window == 1:
        unpaired = bool(segment.warden.memory_slots)
        training = train(segment, slots := training_slots(segment) * (10 if unpaired else 1))
        advantage = training.advantage
        error = math.sqrt((1 if unpaired else advantage) / slots)
    else:
        segment = replace(segment, warden=(training := train(segment, _LOOK_SLOTS)).warden)
        slots = max(_LOOK_SLOTS, _LOOK_PIECES * piece_slots(window, segment.models.memory_slots))
        seed = (segment.scenario.willie.training_seed or 0) ^ _LOOK_KEY
        dep = next(measurements(segment, window, seed, slots)).dep
        advantage, error = 1 - ends(dep)[0], half_width(dep) / Z95
    return Look(advantage, error, training.observed["capacity"], training.sent_power)
