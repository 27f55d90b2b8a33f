"""A run's summary, the same whether it is made live or from the folder."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from covertlab.analysis.conclusion import conclusion_of
from covertlab.analysis.design import Design
from covertlab.analysis.results import NOT_ENOUGH, VIOLATED, Assessed, SegmentSummary, Summary
from covertlab.analysis.strongest import assurance_of, strongest_of, wardens_of
from covertlab.analysis.tally import Tally
from covertlab.analysis.verdicts import judge, user_rates_disagree
from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.records.folder import RunFolder
from covertlab.records.manifest import Manifest, SegmentRecord

_BULKY = ("axes", "expected", "totals")


def new_tally(segment: SegmentRecord) -> Tally:
    return Tally(
        segment["axes"],
        segment["memory_slots"],
        segment["paired"],
        Design.of(segment["design"]).window,
    )


def count_rows(tallies: Sequence[Tally], rows: Array) -> None:
    """Add each row to its segment's tally."""
    for part in np.split(rows, np.flatnonzero(np.diff(rows["segment"])) + 1):
        tallies[part["segment"][0]].add(part)


def assess(segments: Sequence[SegmentRecord], tallies: Sequence[Tally]) -> list[Assessed]:
    """Each segment with its `totals`, its `measured` figures and its verdicts."""
    assessed: list[Assessed] = []
    for segment, tally in zip(segments, tallies, strict=True):
        totals = tally.totals()
        assessed.append({**segment, "totals": totals, **judge(segment, totals, len(segments))})
    return assessed


def assess_folder(run: RunFolder) -> list[Assessed]:
    """`assess`, counted afresh from the slots on disk."""
    segments = run.manifest["segments"]
    try:
        tallies = [new_tally(segment) for segment in segments]
        for rows in run.slots.chunks():
            count_rows(tallies, rows)
        return assess(segments, tallies)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{run.path} is damaged: its segments don't fit ({error!r})") from None


def summarise(manifest: Manifest, assessed: Sequence[Assessed], folder: str | None) -> Summary:
    """What `run --json` and `report --json` print.

    The figures are those of the last segment that has slots. A disagreement or a violation in any
    segment is the whole run's.
    """
    used = [segment for segment in assessed if segment["totals"]["slots"]] or assessed[:1]
    last, run = used[-1], manifest["scenario"]["run"]
    verdicts = [segment["verdict"] for segment in used]
    unsure = NOT_ENOUGH if NOT_ENOUGH in verdicts else last["verdict"]
    disagrees = any(segment["agrees"] is False for segment in used)
    wardens = wardens_of(last, _wardens_name(manifest), last["measured"]["dep"])
    summary = Summary(
        run_id=manifest.get("run_id", ""),
        status=manifest["status"],
        error=manifest.get("error"),
        engine=manifest["engine"],
        seed=manifest.get("seed", run.get("seed")),
        name=run["name"],
        samples=run["samples"],
        slots=sum(segment["totals"]["slots"] for segment in assessed),
        invalid_slots=sum(segment["totals"]["invalid"] for segment in assessed),
        samples_per_second=manifest.get("samples_per_second"),
        paired=last["paired"],
        design=last["design"],
        theory=last["theory"],
        measured=last["measured"],
        agrees=False if disagrees or user_rates_disagree(manifest["extras"]) else last["agrees"],
        verdict=VIOLATED if VIOLATED in verdicts else unsure,
        warden=last["warden"],
        dep_bound=assurance_of(last)["bound"],
        wardens=wardens,
        strongest_warden=strongest_of(wardens),
        differences=manifest["differences"],
        segments=[_brief(segment) for segment in assessed],
        extras=manifest["extras"],
        folder=folder,
    )
    summary["conclusion"] = conclusion_of(summary)
    return summary


def _wardens_name(manifest: Manifest) -> str:
    willie = manifest["scenario"].get("willie", {})
    name = str(willie.get("detector", "energy"))
    if name == "energy" and willie.get("knows"):
        return "informed"
    return "custom" if ":" in name else name


def summarise_folder(run: RunFolder, assessed: Sequence[Assessed]) -> Summary:
    return summarise({**run.manifest, "status": run.status}, assessed, str(run.path.resolve()))


def _brief(segment: Assessed) -> SegmentSummary:
    totals = segment["totals"]
    kept = {key: value for key, value in segment.items() if key not in _BULKY}
    counts = {key: value for key, value in totals.items() if isinstance(value, int)}
    valid = totals["slots"] - totals["invalid"]
    mean = (totals["sums"]["cooperators"] or 0) / valid if valid else None
    added = {"slots": totals["slots"], "counts": counts, "mean_cooperators": mean}
    return cast(SegmentSummary, kept | added)
