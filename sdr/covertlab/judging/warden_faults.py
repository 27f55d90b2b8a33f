"""Two slips that leave a user's warden blind, with a DEP that looks like covertness."""

import numpy as np

from covertlab.judging.training import Training, own_simulation
from covertlab.models import user_code
from covertlab.models.chance import Label
from covertlab.simulating.observation import combined
from covertlab.simulating.segment import Segment
from covertlab.simulating.simulation import simulate

_KEY, _SLOTS = 0x5EED_7EAC_0000_0005, 16


def fault_of(segment: Segment, training: Training | None = None) -> str:
    """In a sentence, or "". The segment's warden scores single slots, and has been fitted."""
    if not isinstance(label := segment.warden.label, Label):
        return ""
    if training is not None and training.is_reversed:
        return (
            f"The score of {label} is reversed: it falls when Alice sends. A higher score must "
            "speak for her, so turn its sign."
        )
    if not segment.warden.memory_slots and _depends_on_its_batch(segment):
        return (
            f"The score that {label} gives a slot depends on the other slots of its batch, as "
            "with batch normalisation in training mode. Score each slot by itself, or set "
            "memory_slots."
        )
    return ""


def _depends_on_its_batch(segment: Segment) -> bool:
    own = own_simulation(segment, _KEY, _SLOTS, paired=False)
    heard = [batch.heard[0] for batch in simulate(own, own.warden.needs)]
    seen = combined(heard, np.concatenate)
    loud = seen.energy > np.median(seen.energy)
    whole, again, part = (
        user_code.fresh(segment.warden).checked_score(seen._only(slots)).astype(float)
        for slots in (np.ones_like(loud), np.ones_like(loud), loud)
    )
    slack = 1e-3 * whole.std() + 1e-5 * np.abs(whole).max()
    # A score that is random differs in any case, and has a caution of its own.
    return bool(np.abs(whole - again).max() <= slack < np.abs(whole[loud] - part).max())
