"""A run's summary, the same whether it is made live or from the folder."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from covertlab.analysis.estimates import NOT_ENOUGH, VIOLATED, judge, user_rates_disagree
from covertlab.analysis.tally import Tally
from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.records.folder import RunFolder

_CURVES = ("axes", "expected")


def new_tally(segment: Mapping[str, Any]) -> Tally:
    return Tally(segment["axes"], correlated=segment["memory_slots"] > 0)


def count_rows(tallies: Sequence[Tally], rows: Array) -> None:
    """Add each row to its segment's tally."""
    for part in np.split(rows, np.flatnonzero(np.diff(rows["segment"])) + 1):
        tallies[part["segment"][0]].add(part)


def assess(segments: Sequence[Mapping[str, Any]], tallies: Sequence[Tally]) -> list[dict[str, Any]]:
    """Each segment with its `totals`, its `measured` figures and its verdicts."""
    assessed = []
    for segment, tally in zip(segments, tallies, strict=True):
        totals = tally.totals()
        assessed.append({**segment, "totals": totals, **judge(segment, totals, len(segments))})
    return assessed


def assess_folder(run: RunFolder) -> list[dict[str, Any]]:
    """`assess`, counted afresh from the slots on disk."""
    segments = run.manifest["segments"]
    try:
        tallies = [new_tally(segment) for segment in segments]
        for rows in run.slots.chunks():
            count_rows(tallies, rows)
        return assess(segments, tallies)
    except (KeyError, IndexError, TypeError) as error:
        raise InputError(f"{run.path} is damaged: its segments don't fit ({error!r})") from None


def summarise(manifest: Mapping[str, Any], assessed: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What `run --json` and `report --json` print.

    The figures are those of the last segment that has slots. A disagreement or a violation in any
    segment is the whole run's.
    """
    used = [segment for segment in assessed if segment["totals"]["slots"]] or assessed[:1]
    last = used[-1]
    verdicts = [segment["verdict"] for segment in used]
    unsure = NOT_ENOUGH if NOT_ENOUGH in verdicts else last["verdict"]
    disagrees = any(segment["agrees"] is False for segment in used)
    return {
        **{key: manifest.get(key) for key in ("run_id", "status", "error", "engine", "seed")},
        "name": manifest["scenario"]["run"]["name"],
        "samples": manifest["scenario"]["run"]["samples"],
        "slots": sum(segment["totals"]["slots"] for segment in assessed),
        "invalid_slots": sum(segment["totals"]["invalid"] for segment in assessed),
        "samples_per_second": manifest.get("samples_per_second"),
        **{key: last[key] for key in ("design", "theory", "measured")},
        "agrees": False if disagrees or user_rates_disagree(manifest["extras"]) else last["agrees"],
        "verdict": VIOLATED if VIOLATED in verdicts else unsure,
        "segments": [_brief(segment) for segment in assessed],
        "extras": manifest["extras"],
    }


def summarise_folder(run: RunFolder, assessed: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    summary = summarise({**run.manifest, "status": run.status}, assessed)
    return summary | {"folder": str(run.path.resolve())}


def _brief(segment: Mapping[str, Any]) -> dict[str, Any]:
    totals = segment["totals"]
    kept = {key: value for key, value in segment.items() if key not in (*_CURVES, "totals")}
    counts = {key: value for key, value in totals.items() if isinstance(value, int)}
    valid = totals["slots"] - totals["invalid"]
    mean = totals["sums"]["cooperators"] / valid if valid else None
    return {**kept, "slots": totals["slots"], "counts": counts, "mean_cooperators": mean}
