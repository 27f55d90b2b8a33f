"""A design as `covertlab design` gives it. One by theory alone loads no kernel, so it is quick."""

from collections.abc import Callable

from covertlab.analysis.design import Design
from covertlab.designing.by_theory import by_theory
from covertlab.models.resolve import resolve
from covertlab.scenario.model import Scenario


def design_of(
    scenario: Scenario, progress: Callable[[float, str], None] | None = None, refuses: bool = False
) -> Design:
    """`progress` and `refuses` are as in `forecast.design_with_forecast`."""
    models = resolve(scenario)
    if scenario.link.model != "measured" and not scenario.message.enabled:
        return by_theory(scenario, models).design
    from covertlab.designing.forecast import design_with_forecast

    return design_with_forecast(scenario, models, progress, refuses)
