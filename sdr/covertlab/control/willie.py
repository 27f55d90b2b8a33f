"""Willie in a run: what he is shown, and what he makes of it."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from covertlab.arrays import Array
from covertlab.control.plan import Plan
from covertlab.control.segment import Segment
from covertlab.dsp.covariance import sample_covariance
from covertlab.dsp.energy import decide, mean_energy
from covertlab.models import user_code
from covertlab.models.wardens.base import Need, Observation


def told(plans: Iterable[Plan], facts: Sequence[str]) -> dict[str, Array]:
    """The facts of `willie.knows` in these slots. None of them depends on Alice's schedule."""
    parts: dict[str, list[Array]] = {fact: [] for fact in facts}
    for plan in plans if facts else ():
        every = {
            "tau": plan.tau,
            "count": plan.cooperators,
            "cover_power": plan.cover_powers()[:, 1],
            "alice_gain": plan.alice_gains()[:, 1],
        }
        for fact in facts:
            parts[fact].append(every[fact])
    return {fact: np.concatenate(values).astype(float) for fact, values in parts.items()}


def observe(antennas: Sequence[Array], needs: Need, known: Mapping[str, Array]) -> Observation:
    """From each antenna's samples, [slots, N]. He gets copies, and no more than he needs."""
    energy = np.empty(len(antennas[0]), np.float32)
    mean_energy(antennas[0], energy)
    if needs == "energy":
        return Observation(energy, known=known)
    samples = np.stack(antennas, 1)
    if needs == "covariance":
        return Observation(energy, sample_covariance(samples), known=known)
    return Observation(energy, samples=samples, known=known)


class Willie:
    """Scores batches of slots in order. He knows the public design, and never the schedule."""

    def __init__(self, segment: Segment) -> None:
        self._warden = user_code.fresh(segment.warden)
        self.needs = self._warden.needs

    def level(self, seen: Observation) -> Array:
        """What he compares with his threshold, in the precision of the stream that carries it."""
        if self._warden.on_energy:
            return seen.energy
        return self._warden.checked_score(seen).astype(seen.energy.dtype)

    def measure(self, seen: Observation, threshold: float | Array) -> dict[str, Array]:
        """The record's `energy` and `decision`, and `score` if he has one."""
        energy, level = seen.energy.copy(), self.level(seen)
        columns = {"energy": energy, "decision": decide(level, threshold)}
        return columns if self._warden.on_energy else columns | {"score": level}
