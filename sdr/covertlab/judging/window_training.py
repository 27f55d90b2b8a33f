"""Where there is no theory, the window's warden learns his ratios and his threshold."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.judging.duration import Duration
from covertlab.judging.training import own_simulation, steady_threshold, train, training_slots
from covertlab.judging.willie import Willie
from covertlab.models.wardens.window import Ratios, Window
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import simulate

MAX_LEARNED_WINDOW = 200_000
_RATIO_KEY, _CENTRE_KEY = 0x5EED_7EAC_0000_0003, 0x5EED_7EAC_0000_0004
# An error in the mean of a slot's ratio adds up over a window. This many windows' worth of slots
# leave him 1% short of his best advantage.
_WINDOWS_TO_CENTRE = 50
_MOST_FITTED_SLOTS = 200_000
_DRAWN_WINDOWS = 40_000


@dataclass(frozen=True)
class WindowLesson:
    warden: Window
    threshold: float
    trial: dict[str, Array]  # For the plots' axes


def train_window(segment: Segment) -> WindowLesson:
    """`segment.warden` scores single slots. All the training slots are paired."""
    scenario = segment.scenario
    window, activity = scenario.link.window, scenario.link.sending_chance
    if window > MAX_LEARNED_WINDOW:
        raise InputError(
            f"Willie must learn this scenario's likelihood ratio, and can for windows of up to "
            f"{MAX_LEARNED_WINDOW:,} slots; lower link.window from {window:,}"
        )
    lesson = train(segment)
    segment = replace(segment, warden=lesson.warden)
    willie, seed, slots = (
        Willie(segment),
        scenario.willie.training_seed or 0,
        training_slots(segment),
    )

    fitted, centred = min(slots, _MOST_FITTED_SLOTS), max(slots, _WINDOWS_TO_CENTRE * window)
    duration = Duration("Willie's training for windows", fitted + centred)

    def pairs(key: int, count: int) -> Iterator[Array]:
        simulated = own_simulation(segment, seed ^ key, count)
        for batch in duration.over(simulate(segment, simulated, willie.needs)):
            assert batch.silent is not None
            yield np.stack([willie.level(batch.silent), willie.level(batch.seen)]).astype(float)

    silent, active = np.hstack(list(pairs(_RATIO_KEY, fitted)))
    ratios = Ratios.learned(silent, active, activity)
    counts = np.zeros((2, ratios.log_ratios.size))
    for scores in pairs(_CENTRE_KEY, centred):
        counts += [np.bincount(cells, minlength=counts.shape[1]) for cells in ratios.cells(scores)]
    without, with_alice = counts / counts[0].sum()
    # Many more windows than were simulated are put together from these slots.
    draws = np.random.default_rng(seed)
    sums = [
        draws.multinomial(window, chances, _DRAWN_WINDOWS) @ ratios.log_ratios
        for chances in (without, (1 - activity) * without + activity * with_alice)
    ]
    threshold = steady_threshold(np.concatenate(sums), np.repeat([False, True], _DRAWN_WINDOWS))
    return WindowLesson(Window(lesson.warden, ratios, window), threshold, lesson.trial)
