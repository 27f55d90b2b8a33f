"""A measured design's claim, from the slots that confirmed it."""

import math
from dataclasses import replace

from covertlab.analysis.estimates import half_width
from covertlab.analysis.intervals import Z95
from covertlab.designing.notes import channel_notes, delivery_notes
from covertlab.designing.opponents import Outcome
from covertlab.simulating.segment import Segment


def confirmed(
    segment: Segment, outcome: Outcome, attempt: int, chose_k: bool, choice_error: float = 0.0
) -> Segment:
    """`choice_error` is the share of the throughput that chance in choosing K may have cost."""
    old, link, measured = segment.design, segment.scenario.link, outcome.measured
    again = f", at attempt {attempt}" if attempt > 1 else ""
    spent = measured.sent_power * link.max_power + old.alice_power
    # The advantage grows about as the power does, and the throughput no faster.
    tuning_error = 0.0 if link.alice_power else half_width(measured.held) / Z95
    throughput_error = math.hypot(tuning_error / link.epsilon, choice_error) * measured.throughput
    design = replace(
        old,
        k_min=old.cooperators if chose_k else None,
        threshold=segment.threshold if old.window == 1 else None,
        dep=measured.dep["value"],
        covert=(measured.held["low"] or 0) >= 1 - link.epsilon,
        connection=measured.connection,
        throughput=measured.throughput,
        energy_efficiency=measured.throughput / spent,
        warden=outcome.warden,
        dep_error=0.0,
        samples=segment.scenario.run.samples,
        confirmed=measured.dep,
        divergence=measured.divergence,
        borrowed=False,
        scatter={"dep": tuning_error, "throughput": throughput_error},
        notes=(
            f"Measured on {measured.slots:,} fresh slots{again}. {outcome.note}",
            *delivery_notes(old.rate, measured.connection),
            *channel_notes(segment.scenario, segment.models, old.fixed_tau),
        ),
    )
    return replace(segment, blueprint=replace(segment.blueprint, design=design))
