"""A measured design's claim, from the slots that confirmed it."""

from dataclasses import replace

from covertlab.analysis import wording
from covertlab.analysis.estimates import ends
from covertlab.designing.notes import channel_notes, delivery_notes
from covertlab.judging.measuring import Measurement
from covertlab.models.wardens.energy import Energy
from covertlab.simulating.segment import Segment
from covertlab.theory.laws import NotConverged


def confirmed(segment: Segment, measured: Measurement, attempt: int, chose_k: bool) -> Segment:
    old, link, window = segment.design, segment.scenario.link, segment.design.window
    floor, warden = 1 - link.epsilon, segment.describe()["warden"]
    covert = (measured.dep["low"] or 0) >= floor
    again = f", at attempt {attempt}" if attempt > 1 else ""
    assembled = " Its windows were put together from those." if window > 1 else ""
    spent = measured.sent_power * link.max_power + old.alice_power
    design = replace(
        old,
        k_min=old.cooperators if chose_k else None,
        threshold=segment.threshold if window == 1 else None,
        dep=measured.dep["value"],
        covert=covert,
        connection=measured.connection,
        throughput=measured.throughput,
        energy_efficiency=measured.throughput / spent,
        warden=warden,
        dep_error=0.0,
        samples=segment.scenario.run.samples,
        confirmed=measured.dep,
        notes=(
            f"Measured on {measured.slots:,} fresh slots{again}.{assembled} The claim is against "
            "this warden alone; a better one may exist.",
            *delivery_notes(old.rate, measured.connection),
            *channel_notes(segment.scenario, segment.models, old.fixed_tau),
        ),
    )
    least, (_, low, _) = energy_dep_by_theory(segment, window), ends(measured.dep)
    if covert and least is not None and least < (floor if window == 1 else low):
        # The scenario's warden is worse than the plainest one, whose DEP is the one to give.
        notes = (f"Against {warden}, the measured DEP is {design.dep:.4f}.", *design.notes[1:])
        energy = wording.on_slots(Energy.label, 0, window)
        design = replace(
            design, dep=least, covert=least >= floor, warden=energy, confirmed=None, notes=notes
        )
    return replace(segment, blueprint=replace(segment.blueprint, design=design))


def energy_dep_by_theory(segment: Segment, window: int) -> float | None:
    """The least DEP of a warden who sees the energies alone, where there is a theory of it."""
    design, true = segment.design, segment.blueprint.true
    if true is None:
        return None
    try:
        if window > 1:
            evidence = segment.evidence()
            return None if evidence is None else evidence.thinned(design.activity).least_dep(window)
        laws = true.at_willie(design.cooperators, design.alice_power)
        return laws.averaged(segment.scenario.run.samples).best_test().dep
    except NotConverged:
        return None
