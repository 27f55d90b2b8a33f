"""How covert a whole transmission is, when Willie is granted its start and its length."""

from collections.abc import Sequence
from functools import cache

from covertlab.control.segment import Segment
from covertlab.theory.laws import NotConverged
from covertlab.theory.window import Evidence, least_dep


class Exposure:
    """It keeps what it has worked out for each segment, so that asking again is quick."""

    def __init__(self) -> None:
        self._evidence = cache(_evidence)

    def over(self, segments: Sequence[Segment], slots: int) -> tuple[float | None, bool | None]:
        """His least DEP over the first `slots` slots, and whether that keeps the promise.

        Both are None where there is no theory. Of several epsilons the smallest holds.
        """
        used = [each for each in segments if each.first_slot < slots] or segments[:1]
        stops = [*(each.first_slot for each in used[1:]), slots]
        stretches = []
        for segment, stop in zip(used, stops, strict=True):
            if (evidence := self._evidence(segment)) is None:
                return None, None
            stretches.append((evidence, stop - segment.first_slot))
        try:
            dep = least_dep(stretches)
        except NotConverged:
            return None, None
        covert = dep >= 1 - min(each.design.epsilon for each in used)
        # A warden with more than the energies can only do better, by an amount that is not known.
        return (None, None) if covert and not used[0].models.warden.on_energy else (dep, covert)


def _evidence(segment: Segment) -> Evidence | None:
    try:
        return segment.evidence()
    except NotConverged:
        return None
