"""Giving a run's segment its bound, or else its panel."""

from dataclasses import replace

from covertlab.analysis.strongest import BY_THEORY
from covertlab.analysis.verdicts import FEWEST_TRIALS
from covertlab.judging.panel.assumptions import TOLD, why_no_bound
from covertlab.judging.panel.bound import bound_of, informed_bound
from covertlab.judging.panel.rivals import rivals_of, trained
from covertlab.judging.window_training import MAX_LEARNED_WINDOW
from covertlab.simulating.segment import Segment


def assured(segment: Segment, own_flowgraph: bool) -> Segment:
    """The segment must be ready."""
    scenario, bound = segment.scenario, None
    if not (reason := why_no_bound(scenario, segment.models, own_flowgraph)):
        bound, reason = bound_of(segment)
    elif reason == TOLD and (bound := informed_bound(segment)) is not None:
        reason = BY_THEORY
    # Training would stall a radio, which is calibrated to carry the simulated signal anyway.
    learns_live = own_flowgraph and not scenario.radio.enabled
    rivals = {} if _has_no_use(segment) else rivals_of(segment, bound is not None, learns_live)
    if not learns_live:
        rivals = {name: trained(rival, scenario.has_windows) for name, rival in rivals.items()}
    return replace(
        segment, bound=bound, bound_reason=reason, rivals=rivals, rivals_learn_live=learns_live
    )


def _has_no_use(segment: Segment) -> bool:
    """Whether a panel that nobody asked for could never have the trials for a verdict."""
    scenario, window = segment.scenario, segment.design.window
    is_short = 0 < (scenario.run.slots or 0) < FEWEST_TRIALS * window
    is_vain = is_short or scenario.message.is_whole or window > MAX_LEARNED_WINDOW
    return is_vain and scenario.willie.panel == ("auto",)
