"""Which runs take live changes."""

from collections.abc import Sequence

from covertlab.scenario.needs import Feature, refusal
from covertlab.simulating.segment import Segment

MAX_SEGMENTS = 200


def why_no_change(segments: Sequence[Segment], *runs_on: Feature) -> str:
    """Why a run with these segments refuses every change, or "" if it takes one."""
    if len(segments) >= MAX_SEGMENTS:
        return f"a run takes at most {MAX_SEGMENTS} segments"
    return refusal(segments[0].scenario, Feature.LIVE_CHANGE, *runs_on)
