"""Measuring a design on slots of its own, with no run."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from covertlab.analysis.estimates import batches_are_long, measure
from covertlab.analysis.tally import Tally
from covertlab.analysis.trials import Trials
from covertlab.judging.assembled_windows import AssembledWindows
from covertlab.judging.duration import Duration
from covertlab.judging.scoring import judged
from covertlab.judging.training import own_simulation
from covertlab.judging.window_training import (
    activity_left,
    learn_ratios,
    paired_pieces,
    piece_slots,
)
from covertlab.models.wardens.window import Window
from covertlab.records.manifest import Interval
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import simulate

MAX_SLOTS = 200_000_000
_LOOKS = 50


@dataclass(frozen=True)
class Measurement:
    dep: Interval
    connection: float
    throughput: float
    sent_power: float  # The cooperators' mean transmit power over P_max
    slots: int
    has_long_batches: bool  # Without them, the interval of correlated slots can't be trusted.
    by_divergence: Interval | None = None  # 1 − √(D/2), where the constraint is on D
    divergence: float | None = None

    @property
    def held(self) -> Interval:
        """What must be at least 1 − epsilon."""
        return self.by_divergence or self.dep


def measurements(segment: Segment, window: int, seed: int, slots: float) -> Iterator[Measurement]:
    """Ever more precise ones, for as long as they are wanted, which should be about `slots` slots.

    The segment's warden is trained for single slots. He needs a threshold if the window is one.
    """
    memory, assembled, due = segment.models.memory_slots, None, 0.0
    own = own_simulation(segment, seed, MAX_SLOTS)
    if window > 1:
        piece, ratios = piece_slots(window, memory), learn_ratios(segment, window, int(slots))
        adding = replace(segment, warden=Window(segment.warden, ratios.weigh_smoothly, piece))
        own = paired_pieces(adding, seed, MAX_SLOTS, piece)
        assembled = AssembledWindows(math.ceil(window / piece), activity_left(segment, piece))
        due = slots  # An interval from few pieces could be narrow by chance.
    scenario, sent = own.scenario, 0.0
    tally = Tally(segment.prediction.axes, memory, scenario.run.paired, scenario.link.window)
    duration = Duration("This measurement", slots, "; a design has two or more")
    for plan, rows in judged(duration.over(simulate(own, own.warden.needs))):
        tally.add(rows)
        sent += plan.sent_power()
        if assembled is not None:
            assembled.add(Trials.of(rows))
        if plan.stop < due:
            continue
        due = plan.stop + (slots / _LOOKS if assembled is None else plan.stop / 4)
        measured = measure(totals := tally.totals())
        yield Measurement(
            dep=measured["dep"] if assembled is None else assembled.dep(),
            connection=measured["connection"]["value"] or 0.0,
            throughput=measured["throughput"]["value"] or 0.0,
            sent_power=sent / plan.stop,
            slots=plan.stop,
            has_long_batches=batches_are_long(totals, memory),
        )
