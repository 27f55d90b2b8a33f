"""The bound and the panel in a verdict: who is strongest, and whom a claim is against."""

from typing import NamedTuple

from covertlab.analysis.estimates import ends
from covertlab.analysis.intervals import Z95
from covertlab.analysis.wording import EVERY_WARDEN, in_words
from covertlab.records.manifest import Assurance, Interval, SegmentFacts, WardenResult

BY_THEORY = "by theory"
_NONE = Assurance(bound=None, reason="", rivals={}, fault="")


class Other(NamedTuple):
    """A warden other than the scenario's, or the best of all, with his DEP."""

    label: str
    dep: Interval
    is_random: bool

    def high(self, z: float) -> float:
        """The interval's upper end, at so many standard errors."""
        value, _, high = ends(self.dep)
        return value + (high - value) * z / Z95


def assurance_of(segment: SegmentFacts) -> Assurance:
    return segment.get("assurance", _NONE)


def others_of(segment: SegmentFacts) -> list[Other]:
    assurance = assurance_of(segment)
    rivals = (each for each in assurance["rivals"].values() if each["dep"]["value"] is not None)
    others = [Other(each["label"], each["dep"], True) for each in rivals]
    if (bound := assurance["bound"]) is not None:
        best = "the best of all wardens with one antenna"
        others.append(Other(best, bound, assurance["reason"] != BY_THEORY))
    return others


def wardens_of(segment: SegmentFacts, own_name: str, own: Interval) -> dict[str, WardenResult]:
    """The scenario's warden, and then the panel."""
    first = WardenResult(label=segment["warden"], dep=own, left_out=0)
    return {own_name: first, **assurance_of(segment)["rivals"]}


def strongest_of(wardens: dict[str, WardenResult]) -> str | None:
    deps = {
        name: dep for name, each in wardens.items() if (dep := each["dep"]["value"]) is not None
    }
    return min(deps, key=deps.__getitem__, default=None)


def against(segment: SegmentFacts) -> str:
    """Whom the verdict is against, or nothing where an earlier release did not say."""
    assurance, others = assurance_of(segment), others_of(segment)
    if assurance["bound"] is not None:
        return f"against {EVERY_WARDEN}"
    if not assurance["reason"]:
        return ""
    why = f"there is no bound, since {assurance['reason']}"
    if not others:
        return f"against this warden alone ({why})"
    labels = ", ".join(other.label for other in others)
    return f"against the strongest of these {in_words(1 + len(others))}: this one, {labels} ({why})"
