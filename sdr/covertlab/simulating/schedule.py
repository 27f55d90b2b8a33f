"""When Alice sends."""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, uniform
from covertlab.scenario.model import Scenario

_WINDOW_LOTS = 1


def windows_on(scenario: Scenario, first: int, count: int) -> Array:
    """Whether each of these slots is in a window in which Alice is active.

    Half of the windows are, by lot. A message that is covert as a whole takes the first alone.
    """
    assert scenario.run.seed is not None
    windows = np.arange(first, first + count) // scenario.link.window
    if scenario.message.is_whole:
        return np.asarray(windows == 0)
    start, number = int(windows[0]), int(windows[-1] - windows[0]) + 1
    lots = uniform(scenario.run.seed, Purpose.SCHEDULE, start, number, _WINDOW_LOTS)
    return np.asarray(lots[windows - start] < 0.5)


def slots_on(scenario: Scenario, keyed: Array | None, first: int, count: int) -> Array:
    """Whether she sends in each of these slots. `keyed` is a whole message's schedule."""
    assert scenario.run.seed is not None
    if scenario.run.paired:  # Each slot's version without her is made beside this one.
        return np.ones(count, bool)
    if keyed is not None:
        part = keyed[first : first + count]
        return np.append(part, np.zeros(count - part.size, bool))
    on = uniform(scenario.run.seed, Purpose.SCHEDULE, first, count) < scenario.link.sending_chance
    return on & windows_on(scenario, first, count) if scenario.link.window > 1 else on
