"""How covert a whole transmission is, when Willie is granted its start and its length."""

from collections.abc import Sequence
from functools import cache

from covertlab.simulating.segment import Segment
from covertlab.theory.counted_window import CountedSlots
from covertlab.theory.laws import NotConverged
from covertlab.theory.window import Evidence, least_dep

# Willie's least DEP, and whether that keeps the promise. Both are None where there is no theory.
Exposed = tuple[float | None, bool | None]


def measured_against(segment: Segment) -> str | None:
    """The warden of a whole message's DEP, if that was measured and is not the theory's."""
    design = segment.design
    return design.warden if segment.scenario.message.is_whole and design.confirmed else None


class Exposure:
    """It keeps what it has worked out for each segment, so that asking again is quick."""

    def __init__(self) -> None:
        self._slots = cache(_counted_slots)

    def of_window(self, segment: Segment) -> Exposed:
        """For the design's window, which was fixed before Alice's schedule was drawn."""
        if (design := segment.design).model == "measured":
            return design.dep, design.covert
        if (known := self._slots(segment)) is None:
            return None, None
        return _judged([(known.slot.thinned(design.activity), design.window)], [segment])

    def of_frames(self, segments: Sequence[Segment], slots: int, active: Sequence[int]) -> Exposed:
        """For the first `slots` slots, which end with a frame. Each segment had `active` ones."""
        channel = segments[0].scenario.channel
        # With both, frames arrive and the message ends when she is loud at Willie.
        if channel.alice_fading and channel.willie_correlation:
            return None, None
        used = [each for each in segments if each.first_slot < slots] or segments[:1]
        stops = [*(each.first_slot for each in used[1:]), slots]
        last = max((index for index, count in enumerate(active) if count), default=None)
        stretches = []
        for index, (segment, stop) in enumerate(zip(used, stops, strict=True)):
            if (known := self._slots(segment)) is None:
                return None, None
            sure = int(index == last)
            stretches += [(known.slot, sure)]
            stretches += known.stretches(stop - segment.first_slot - sure, active[index] - sure)
        return _judged(stretches, used)


def _judged(stretches: Sequence[tuple[Evidence, int]], segments: Sequence[Segment]) -> Exposed:
    """Of several epsilons the smallest holds."""
    try:
        dep = least_dep(stretches)
    except NotConverged:
        return None, None
    covert = dep >= 1 - min(each.design.epsilon for each in segments)
    # A warden with more than the energies can only do better, by an amount that is not known.
    return (None, None) if covert and not segments[0].models.warden.on_energy else (dep, covert)


def _counted_slots(segment: Segment) -> CountedSlots | None:
    try:
        evidence = segment.evidence()
    except NotConverged:
        return None
    return None if evidence is None else CountedSlots(evidence)
