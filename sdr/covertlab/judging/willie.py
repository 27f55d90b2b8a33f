"""Willie in a run: what he is shown, and what he makes of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.covariance import sample_covariance
from covertlab.dsp.energy import decide, energies
from covertlab.dsp.fading import WILLIE
from covertlab.models import user_code
from covertlab.models.wardens.base import Need, Observation
from covertlab.simulating.plan import Plan
from covertlab.simulating.segment import Segment

_FACTS: dict[str, Callable[[Plan], Array]] = {
    "tau": lambda plan: plan.tau,
    "count": lambda plan: plan.cooperators,
    "cover_power": lambda plan: plan.cover_powers()[:, WILLIE],
    "alice_gain": lambda plan: plan.alice_gains()[:, WILLIE],
}


def told(plans: Iterable[Plan], facts: Sequence[str]) -> dict[str, Array]:
    """The facts of `willie.knows` in these slots. None of them depends on Alice's schedule."""
    plans = list(plans) if facts else []
    return {fact: np.concatenate(list(map(_FACTS[fact], plans))).astype(float) for fact in facts}


def observe(antennas: Sequence[Array], needs: Need, known: Mapping[str, Array]) -> Observation:
    """From each antenna's samples, [slots, N]. He gets copies, and no more than he needs."""
    energy = energies(antennas[0])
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
