"""Where there is no theory, the window's warden learns his ratios and his threshold."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from covertlab.analysis.trials import Trials
from covertlab.arrays import Reals
from covertlab.errors import InputError
from covertlab.judging.duration import Duration
from covertlab.judging.scoring import judged
from covertlab.judging.training import (
    Training,
    own_simulation,
    steady_threshold,
    train,
    training_slots,
)
from covertlab.models.wardens.window import Ratios, Window
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import simulate

MAX_LEARNED_WINDOW = 200_000
_RATIO_KEY, _CENTRE_KEY = 0x5EED_7EAC_0000_0003, 0x5EED_7EAC_0000_0004
# An error in the mean of a slot's ratio adds up over a window. The first number of windows' worth
# of slots leave him 1% short of his best advantage. The second serves where no claim rests on him.
_WINDOWS_TO_CENTRE, _WINDOWS_TO_SHOW = 50, 4
_MOST_FITTED_SLOTS = 200_000
_DRAWN_WINDOWS = 40_000
_PIECE_MEMORIES = 40


def piece_slots(window: int, memory_slots: float) -> int:
    """The length of equal pieces of a window that are as good as independent of each other."""
    if not memory_slots:
        return 1
    return math.ceil(window / max(1, window // math.ceil(_PIECE_MEMORIES * memory_slots)))


def paired_pieces(segment: Segment, seed: int, slots: int, piece: int) -> Segment:
    """A simulation of such pieces. In a piece of one slot Alice sends, whatever her activity."""
    activity = segment.scenario.link.activity
    return own_simulation(segment, seed, slots, paired=True, window=piece, activity=activity)


def activity_left(segment: Segment, piece: int) -> float:
    """The share of an active window's pieces that are like the active ones of `paired_pieces`."""
    return segment.scenario.link.sending_chance if piece == 1 else 1.0


def learn_ratios(segment: Segment, window: int, slots: int) -> Ratios:
    """`segment.warden` scores single slots, and is trained."""
    piece = piece_slots(window, segment.warden.memory_slots)
    scores = _scores(segment, _RATIO_KEY, min(slots, _MOST_FITTED_SLOTS), piece)
    active, silent = np.hstack(list(scores))
    return Ratios.learned(silent, active, activity_left(segment, piece))


def train_window(segment: Segment) -> Training:
    """`segment.warden` scores single slots. The result's warden adds up their ratios."""
    scenario, slots = segment.scenario, training_slots(segment)
    window, windows = scenario.link.window, _WINDOWS_TO_CENTRE
    if scenario.message.is_whole and scenario.link.model == "measured":
        windows = _WINDOWS_TO_SHOW
    elif window > MAX_LEARNED_WINDOW:
        raise InputError(
            f"Willie must learn this scenario's likelihood ratio, and can for windows of up to "
            f"{MAX_LEARNED_WINDOW:,} slots; lower link.window from {window:,}"
        )
    training = train(segment)
    segment = replace(segment, warden=training.warden)
    ratios, piece = (
        learn_ratios(segment, window, slots),
        piece_slots(window, segment.warden.memory_slots),
    )
    counts = np.zeros((2, ratios.log_ratios.size))
    for scores in _scores(segment, _CENTRE_KEY, max(slots, windows * window), piece):
        counts += [np.bincount(cells, minlength=counts.shape[1]) for cells in ratios.cells(scores)]
    (with_alice, without), activity = counts / counts[0].sum(), activity_left(segment, piece)
    # Many more windows than were simulated are put together from these slots.
    draws = np.random.default_rng(scenario.willie.training_seed or 0)
    sums = [
        draws.multinomial(window, chances, _DRAWN_WINDOWS) @ ratios.log_ratios
        for chances in (without, (1 - activity) * without + activity * with_alice)
    ]
    threshold = steady_threshold(np.concatenate(sums), np.repeat([False, True], _DRAWN_WINDOWS))
    warden = Window(training.warden, ratios.weigh, window)
    return replace(training, warden=warden, threshold=threshold, spread={})


def _scores(segment: Segment, key: int, slots: int, piece: int) -> Iterator[Reals]:
    """Batches of each slot's score, with Alice and without."""
    seed = (segment.scenario.willie.training_seed or 0) ^ key
    batches = simulate(paired_pieces(segment, seed, slots, piece), segment.warden.needs)
    for _, rows in judged(Duration("Willie's training for windows", slots).over(batches)):
        yield Trials.of(rows).score
