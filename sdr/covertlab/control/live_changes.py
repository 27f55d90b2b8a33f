"""Which runs take live changes."""

from collections.abc import Sequence

from covertlab.simulating.segment import Segment

MAX_SEGMENTS = 200


def why_no_change(segments: Sequence[Segment]) -> str:
    """Why a run with these segments refuses every change, or "" if it takes one."""
    scenario, warden = segments[0].scenario, segments[0].models.warden
    if len(segments) >= MAX_SEGMENTS:
        return f"a run takes at most {MAX_SEGMENTS} segments"
    if scenario.has_windows:
        return "a window's design holds only if it never changes; start another run"
    if warden.always_trains or not warden.on_energy:
        return "a trained warden can't follow a live change; start another run"
    return ""
