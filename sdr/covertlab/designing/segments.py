"""A scenario's segment: designed, by theory or by measurement, and made ready for a run."""

from contextlib import suppress

from covertlab.designing.assurance import assured
from covertlab.designing.by_measurement import Progress, by_measurement
from covertlab.designing.by_theory import by_theory
from covertlab.designing.preparation import ready
from covertlab.designing.whole_message import search_for, settled
from covertlab.models.resolve import Models
from covertlab.scenario.model import Scenario
from covertlab.simulating.segment import Segment
from covertlab.theory.laws import NotConverged


def designed(scenario: Scenario, models: Models, progress: Progress | None = None) -> Segment:
    """A whole message that no theory can size is measured, whatever `link.model` says."""
    if scenario.link.model != "measured":
        if not scenario.message.is_whole:
            return by_theory(scenario, models)
        if (search := search_for(scenario, models)) is not None:
            with suppress(NotConverged):
                return by_theory(settled(scenario, search), models)
    return by_measurement(scenario, models, progress or (lambda done, step: None))


def prepared(
    scenario: Scenario,
    models: Models,
    progress: Progress | None = None,
    own_flowgraph: bool = False,
) -> Segment:
    """With Willie's threshold, the prediction, and the bound or the panel."""
    segment, warden = designed(scenario, models, progress), models.warden
    is_quick = warden.on_energy and not warden.always_trains and segment.blueprint.true
    if progress is None or is_quick:
        return assured(ready(segment), own_flowgraph)
    progress(0, "Willie trains on slots of his own")
    segment = assured(ready(segment), own_flowgraph)
    progress(1, "Willie is ready")
    return segment
