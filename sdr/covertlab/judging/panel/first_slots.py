"""The panel's training on a run's own first slots, where covertlab can't make the signal."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covertlab.analysis.prediction import measured_only
from covertlab.arrays import Flags, Records
from covertlab.judging.training import steady_threshold
from covertlab.judging.willie import mixed
from covertlab.models import user_code
from covertlab.models.wardens.base import Observation
from covertlab.models.wardens.window import Ratios, Window
from covertlab.simulating.observation import combined
from covertlab.simulating.planner import drawn_active
from covertlab.simulating.segment import Segment

_FEWEST_SLOTS, _MOST_SLOTS, _SHARE_OF_THE_RUN = 100, 4000, 0.25
_MOST_BYTES = 64 << 20
_FEWEST_OF_A_KIND = 10


class FirstSlots:
    """Keeps labelled slots. The rivals are fitted on half, and get a threshold from the rest."""

    def __init__(self, segment: Segment) -> None:
        self._segment, scenario = segment, segment.scenario
        fitting = _MOST_BYTES // (8 * scenario.run.samples * scenario.willie.antennas)
        share = _SHARE_OF_THE_RUN * (scenario.run.slots or np.inf)
        self._slots = int(max(_FEWEST_SLOTS, min(_MOST_SLOTS, share, fitting)))
        self._seen: list[Observation] = []
        self._on: list[Flags] = []

    @property
    def wanted(self) -> int:
        return self._slots - sum(map(len, self._on))

    def add(self, rows: Records, heard: Sequence[Observation]) -> dict[str, Segment] | None:
        """At most `wanted` slots. Once there are enough, it returns the trained rivals."""
        seen, on = heard[0], rows["alice_on"] != 0
        if len(heard) > 1:  # A warden with memory needs one history, so a lot picks the version.
            active = drawn_active(self._segment.scenario, int(rows["slot"][0]), rows.size)
            seen, on = mixed(heard, active), on & active
        self._seen.append(seen)
        self._on.append(on)
        if self.wanted:
            return None
        seen, on = combined(self._seen, np.concatenate), np.concatenate(self._on)
        self._seen, self._on = [], []
        is_heard = seen.energy > 0
        seen, on = seen._only(is_heard), on[is_heard]
        fitted = np.arange(on.size) % 2 == 0
        if np.bincount(2 * fitted + on, minlength=4).min() < _FEWEST_OF_A_KIND:
            return None  # As inside one long window. The next slots are tried.
        return {
            name: _trained(rival, seen, on, fitted)
            for name, rival in self._segment.rivals.items()
            if seen._has(rival.warden.needs)
        }


def _trained(rival: Segment, seen: Observation, on: Flags, fitted: Flags) -> Segment:
    warden, design = user_code.fresh(rival.warden), rival.design
    if warden.learns:
        warden.fit(seen._only(fitted), on[fitted])
    scores, on = user_code.fresh(warden).checked_score(seen)[~fitted].astype(float), on[~fitted]
    if design.window == 1:
        return replace(rival, warden=warden, prediction=measured_only(steady_threshold(scores, on)))
    each = min(on.sum(), (~on).sum())
    ratios = Ratios.learned(scores[~on][:each], scores[on][:each], design.activity)
    adding = Window(warden, ratios.weigh, design.window)
    return replace(rival, warden=adding, prediction=measured_only(0.0))
