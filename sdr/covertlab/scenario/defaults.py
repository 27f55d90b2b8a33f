"""What a scenario leaves open until it is run: the engine, the seed and the length."""

import secrets

from covertlab.scenario.model import Scenario

DEFAULT_SLOTS = 300_000
# The statistic engine is quick enough to go on for this many windows, or this many slots.
_DEFAULT_WINDOWS, _MOST_DEFAULT_SLOTS = 4000, 4_000_000


def resolved(scenario: Scenario, engine: str) -> Scenario:
    """The scenario with nothing left to chance. Zero slots means no limit."""
    run = scenario.run
    # A radio or a wideband stream takes many times as long over a slot.
    slots = 10_000 if scenario.radio.enabled or scenario.fdma.enabled else DEFAULT_SLOTS
    if (window := scenario.link.window) > 1:
        if (run.engine or engine) == "statistic":
            slots = max(slots, min(_DEFAULT_WINDOWS * window, _MOST_DEFAULT_SLOTS))
        slots += -slots % window
    if run.precision is not None or scenario.message.enabled:
        slots = 0
    return scenario.changed(
        {
            "run.engine": run.engine or engine,
            "run.seed": secrets.randbits(32) if run.seed is None else run.seed,
            "run.slots": slots if run.slots is None else run.slots,
        }
    )
