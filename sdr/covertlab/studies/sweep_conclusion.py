"""A sweep's conclusion: the findings of its points, counted."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from covertlab.analysis import caveats, findings
from covertlab.analysis.conclusion import concluded, covers, weighed
from covertlab.analysis.findings import Finding
from covertlab.analysis.results import Conclusion, Summary
from covertlab.analysis.verdicts import slots_for_a_verdict
from covertlab.studies.axes import Axes
from covertlab.studies.results import COMPLETE, FAILED, INFEASIBLE, PENDING, Result, Row
from covertlab.studies.table import place_of, summary_of


class _Found(NamedTuple):
    finding: Finding
    summary: Summary
    place: str


def sweep_conclusion(axes: Axes, rows: Sequence[Row], results: Mapping[int, Result]) -> Conclusion:
    delivery: list[_Found] = []
    covertness: list[_Found] = []
    rest: list[_Found] = []
    for number, row in enumerate(rows):
        if row["status"] == COMPLETE:
            summary, place = summary_of(results[number]), place_of(row, axes)
            asked, others = weighed(summary)
            delivery += [_Found(each, summary, place) for each in asked[:-1]]
            covertness.append(_Found(asked[-1], summary, place))
            rest += [_Found(each, summary, place) for each in others if each.tone != "good"]
    unfinished = list(_unfinished(rows))
    if not covertness:
        return concluded([Finding("unsure", "no point has a result", "")], unfinished, "")
    kinds = [
        _counted(found, len(rows), exclusive=True) for found in (delivery, covertness) if found
    ]
    others = [*unfinished, *_counted(rest, len(rows))]
    # The worst kind leads, and the others follow with their counts alone.
    others += [
        Finding(each.tone, each.clause, "", each.step, leans=True)
        for kind in kinds
        for each in kind[1:]
    ]
    covered = covers([each.summary for each in covertness])
    return concluded([kind[0] for kind in kinds], [*others, *_agreement(rows)], covered)


def _counted(found: Sequence[_Found], points: int, exclusive: bool = False) -> list[Finding]:
    """Each kind of finding once, the worst first, with the evidence of its worst point.

    Where a point is of one kind only, the lesser bad kinds hold at the worse points too.
    """
    kinds: dict[str, list[_Found]] = {}
    for each in sorted(found, key=_badness):
        clause, sentence = each.finding.clause, each.finding.sentence
        kinds.setdefault(sentence if clause == caveats.CAUTION else clause, []).append(each)
    counted: list[Finding] = []
    for alike in kinds.values():
        finding, _, place = alike[0]
        # A finding with no clause is the design's, and the point's verdict has counted it.
        if not finding.clause:
            continue
        everywhere = len(alike) > 1 and {e.finding.sentence for e in alike} == {finding.sentence}
        share = (
            "more" if exclusive and counted and finding.tone == "bad" else f"of {points:,} points"
        )
        counted.append(
            finding._replace(
                clause=f"{finding.clause} at {len(alike):,} {share}",
                sentence=finding.sentence if everywhere else f"At {place}: {finding.sentence}",
                step=_more_slots(alike, points) if finding.clause == findings.FEW else finding.step,
                leans=True,
            )
        )
    return counted


def _badness(found: _Found) -> tuple[object, ...]:
    message = found.summary["extras"].get("message")
    message_dep = message.get("dep") if message else None
    tone, *rest = findings.badness(found.finding, found.summary["segments"][0])
    return tone, 1 if message_dep is None else message_dep, *rest


def _more_slots(alike: Sequence[_Found], points: int) -> str:
    needs = [slots_for_a_verdict(each.summary["segments"][0], points) for each in alike]
    return findings.more_slots(max(filter(None, needs), default=None))


def _unfinished(rows: Sequence[Row]) -> Iterator[Finding]:
    states = [row["status"] for row in rows]
    share = {state: f"{states.count(state):,} of {len(rows):,} points" for state in set(states)}
    again = "Repeat the command with this folder as --out, and only those points run."
    if FAILED in share:
        yield Finding("bad", f"{share[FAILED]} FAILED", "", again, leans=True)
    if PENDING in share:
        clause = f"the sweep was INTERRUPTED before {share[PENDING]}"
        yield Finding("unsure", clause, "", again, leans=True)
    if INFEASIBLE in share:
        yield Finding("unsure", f"there is no design at {share[INFEASIBLE]}", "", leans=True)


def _agreement(rows: Sequence[Row]) -> Iterator[Finding]:
    verdicts = [row["agrees"] for row in rows if row["status"] == COMPLETE]
    if False in verdicts:  # The points' own findings say so.
        return
    line = "No point has both a theory and enough data to compare."
    if agreeing := verdicts.count(True):
        rest = "; the rest have no theory, or too little data" * (None in verdicts)
        line = f"The measurement agrees with theory at {agreeing:,} of {len(rows):,} points{rest}."
    yield Finding("good", "", line)
