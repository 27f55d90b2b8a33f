"""What Willie is shown of some slots."""

from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from covertlab.arrays import Array, Complexes, Reals
from covertlab.dsp.energy import energies, sample_covariance
from covertlab.dsp.fading import WILLIE
from covertlab.models.wardens.base import Observation, ObservationKind
from covertlab.simulating.plan import Plan

_FACTS: dict[str, Callable[[Plan], Array]] = {
    "tau": lambda plan: plan.tau,
    "count": lambda plan: plan.cooperators,
    "cover_power": lambda plan: plan.cover_powers()[:, WILLIE],
    "alice_gain": lambda plan: plan.alice_gains()[:, WILLIE],
}


def told(plans: Iterable[Plan], facts: Sequence[str]) -> dict[str, Reals]:
    """The facts of `willie.knows` in these slots. None of them depends on Alice's schedule."""
    plans = list(plans) if facts else []
    return {fact: np.concatenate(list(map(_FACTS[fact], plans))).astype(float) for fact in facts}


def observe(
    streams: Sequence[Complexes], antennas: int, needs: ObservationKind, known: Mapping[str, Reals]
) -> list[Observation]:
    """Each version of the slots, from `streams` [slots, N]: every antenna's, version by version.

    He gets copies, and no more than he needs.
    """
    heard = []
    for first in range(0, len(streams), antennas):
        energy = energies(streams[first])
        samples = None if needs == "energy" else np.stack(streams[first : first + antennas], 1)
        if samples is not None and needs == "covariance":
            heard.append(Observation(energy, sample_covariance(samples), known=known))
        else:
            heard.append(Observation(energy, samples=samples, known=known))
    return heard


def combined(parts: Sequence[Observation], combine: Callable[[list[Array]], Array]) -> Observation:
    """The observation whose every array is made from those of the parts."""

    def made(name: str) -> Array | None:
        arrays = [getattr(part, name) for part in parts]
        return None if arrays[0] is None else combine(arrays)

    known = {fact: combine([part.known[fact] for part in parts]) for fact in parts[0].known}
    return Observation(
        combine([part.energy for part in parts]), made("covariance"), made("samples"), known
    )
