"""Willie, wherever he runs: in a flowgraph, a training or a measured design, or for a node."""

import math
from collections.abc import Sequence

import numpy as np

from covertlab.arrays import Array, Flags, Reals
from covertlab.dsp.energy import decide
from covertlab.models import user_code
from covertlab.models.wardens.base import Observation, Warden
from covertlab.records.slots import VERSIONS
from covertlab.simulating.observation import combined
from covertlab.simulating.planner import drawn_active
from covertlab.simulating.segment import Segment


class Willie:
    """Judges batches of slots in order. His warden knows the design, and never the schedule."""

    def __init__(self) -> None:
        self._segment: Segment | None = None
        self._wardens: list[Warden] = []

    def judge(self, segment: Segment, first: int, heard: Sequence[Observation]) -> dict[str, Array]:
        """The record's `energy` and `decision` for each version, and `score` if he has one."""
        if segment is not self._segment:
            self._segment = segment
            self._wardens = [user_code.fresh(segment.warden) for _ in range(_copies(segment))]
        energies = [seen.energy.copy() for seen in heard]
        if len(self._wardens) == len(heard):
            scores = list(map(_score, self._wardens, heard))
        else:
            scores = self._forked(segment, first, heard)
        columns = {}
        for version, energy, score in zip(VERSIONS, energies, scores, strict=False):
            columns[f"energy{version}"] = energy
            columns[f"decision{version}"] = decide(score, [segment.thresholds])
            if not segment.warden.on_energy:
                columns[f"score{version}"] = score
        return columns

    def _forked(self, segment: Segment, first: int, heard: Sequence[Observation]) -> list[Reals]:
        """Pairs for a warden with memory. He would go blind if he saw one version for ever.

        So one copy of him hears a real history, in which a lot says whether Alice is active. Each
        fork hears the same, but for the other version of some trials. Those lie further apart than
        he remembers, so both trials of a pair follow the same past.
        """
        count, (warden, *forks) = len(heard[0].energy), self._wardens
        active = drawn_active(segment.scenario, first, count)
        turns = np.arange(first, first + count) // segment.scenario.link.window % len(forks)
        real = _score(warden, mixed(heard, active))
        other = np.empty_like(real)
        for turn, fork in enumerate(forks):
            own = turns == turn
            other[own] = _score(fork, mixed(heard, active ^ own))[own]
        return [np.where(active, real, other), np.where(active, other, real)]


def _copies(segment: Segment) -> int:
    """How many of the warden it takes to judge every version of the slots."""
    scenario, memory = segment.scenario, segment.warden.memory_slots
    if not scenario.run.paired:
        return 1
    return 2 + math.ceil(memory / scenario.link.window)


def _score(warden: Warden, seen: Observation) -> Reals:
    """What he compares with his threshold, in the precision of the stream that carries it."""
    if warden.on_energy:
        return seen.energy
    return warden.checked_score(seen).astype(seen.energy.dtype)


def mixed(heard: Sequence[Observation], active: Flags) -> Observation:
    """One history from two versions: the first in the active slots, and the second elsewhere."""
    return combined(heard, lambda versions: np.where(active, versions[0].T, versions[1].T).T.copy())
