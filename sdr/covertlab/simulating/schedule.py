"""When Alice sends."""

import numpy as np

from covertlab.arrays import Flags
from covertlab.dsp.gaussian import Purpose, uniform
from covertlab.scenario.model import Scenario

_WINDOW_LOTS = 1


def drawn_active(scenario: Scenario, first: int, count: int) -> Flags:
    """Whether the lot puts each of these slots in a trial in which Alice is active.

    Half of the windows are. A message that is covert as a whole takes the first alone.
    """
    if not scenario.has_windows:
        return _at_her_activity(scenario, first, count)
    assert scenario.run.seed is not None
    windows = np.arange(first, first + count) // scenario.link.window
    if scenario.message.is_whole:
        return np.asarray(windows == 0)
    start, number = int(windows[0]), int(windows[-1] - windows[0]) + 1
    lots = uniform(scenario.run.seed, Purpose.SCHEDULE, start, number, _WINDOW_LOTS)
    return np.asarray(lots[windows - start] < 0.5)


def trials_active(scenario: Scenario, first: int, count: int) -> Flags:
    """The same as it is sent. In a paired run every trial is, and its silent version is added."""
    return np.ones(count, bool) if scenario.run.paired else drawn_active(scenario, first, count)


def slots_on(scenario: Scenario, keyed: Flags | None, first: int, count: int) -> Flags:
    """Whether she sends in each of these slots. `keyed` is a whole message's schedule."""
    if keyed is not None:
        part = keyed[first : first + count]
        return np.append(part, np.zeros(count - part.size, bool))
    active = trials_active(scenario, first, count)
    return active & _at_her_activity(scenario, first, count) if scenario.has_windows else active


def _at_her_activity(scenario: Scenario, first: int, count: int) -> Flags:
    assert scenario.run.seed is not None
    lots = uniform(scenario.run.seed, Purpose.SCHEDULE, first, count)
    return np.asarray(lots < scenario.link.sending_chance)
