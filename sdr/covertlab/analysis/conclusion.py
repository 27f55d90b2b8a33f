"""A run's conclusion. The terminal, the report, the monitor and a sweep all lead with it."""

from collections.abc import Iterable, Sequence

from covertlab.analysis import caveats, findings, wording
from covertlab.analysis.design import Design
from covertlab.analysis.findings import Finding
from covertlab.analysis.results import TONES, Conclusion, SegmentSummary, Summary
from covertlab.analysis.strongest import against


def conclusion_of(summary: Summary) -> Conclusion:
    """From the rest of the summary, of a run that has ended or not."""
    return concluded(*weighed(summary), covers([summary]))


def weighed(summary: Summary) -> tuple[list[Finding], list[Finding]]:
    """The findings on what the user asked, of which covertness is the last, and the others."""
    under_way = summary["status"] in caveats.UNDER_WAY
    slots, *of_segments = _of_segments(summary)
    others = [*caveats.of_ending(summary), *caveats.of_conditions(summary), *of_segments]
    if (message := summary["extras"].get("message")) is None:
        return [_so_far(slots, under_way)], others
    whole = _so_far(findings.message_covertness(message), under_way and not message["delivered"])
    asked = [findings.delivery(message, under_way), whole]
    return asked, [_beside_a_message(slots, summary), *others]


def concluded(asked: Sequence[Finding], others: Sequence[Finding], covered: str) -> Conclusion:
    """The claim answers what was `asked`. The worst of the `others` joins it, unless the answer
    on covertness is worse still.
    """
    claimed, others = worst_first(asked), worst_first(others)
    worst = next((each for each in others if each.clause and each.tone != "good"), None)
    if worst is not None and _rank(worst) <= _rank(asked[-1]):
        # A leak comes before any other fault, but a doubt of the run before a lack of slots.
        claimed = [*claimed, worst] if claimed[0].tone == "bad" else [worst, *claimed]
    first, named, rest = "; ".join(each.clause for each in claimed).partition("the message ")
    rest = rest.replace("the message as a whole", "as a whole it").replace("the message", "it")
    ordered = worst_first([*claimed, *(each for each in others if each not in claimed)])
    sentences = (each.sentence if each in claimed else each.in_full() for each in ordered)
    return Conclusion(
        tone=ordered[0].tone,
        claim=wording.as_sentence(first + named + rest),
        findings=list(dict.fromkeys(filter(None, sentences))),
        covers=covered,
        next_step=next((each.step for each in ordered if each.step), ""),
    )


def worst_first(found: Iterable[Finding]) -> list[Finding]:
    return sorted(found, key=_rank)


def _rank(finding: Finding) -> int:
    return TONES.index(finding.tone)


def _so_far(finding: Finding, under_way: bool) -> Finding:
    if under_way and finding.tone != "bad":
        return finding._replace(clause=f"so far {finding.clause}")
    return finding


def _beside_a_message(slots: Finding, summary: Summary) -> Finding:
    """A message is often too short to measure a DEP, and that says nothing against it."""
    unit = "single slots" if Design.of(summary["design"]).window == 1 else "its windows"
    if slots.tone == "unsure" and not any(each["doubt"] for each in summary["segments"]):
        return Finding("good", "", f"The run is too short to test covertness on {unit}.")
    return slots._replace(clause=f"on {unit} {slots.clause}")


def _used(summary: Summary) -> list[SegmentSummary]:
    return [each for each in summary["segments"] if each["slots"]] or summary["segments"][:1]


def _of_segments(summary: Summary) -> list[Finding]:
    """The covertness of the worst segment, and then each other kind of finding once."""
    used = _used(summary)
    judged = [(findings.covertness(each, len(summary["segments"])), each) for each in used]
    lead, worst = min(judged, key=lambda pair: findings.badness(*pair))
    kinds: dict[str, Finding] = {}
    for segment in (worst, *used):
        for each in (*findings.of_design(segment), findings.agreement(segment)):
            if segment is worst or each.tone != "good":
                placed = findings.placed(each, segment) if len(used) > 1 else each
                kinds.setdefault(each.clause or each.tone, placed)
    if len(used) > 1:
        alike = sum(finding.clause == lead.clause for finding, _ in judged)
        clause = f"{lead.clause} in {alike:,} of {len(used):,} segments"
        lead = findings.placed(lead, worst)._replace(clause=clause)
    return [lead, *kinds.values()]


def covers(summaries: Sequence[Summary]) -> str:
    """The wardens and the slots that the claims of one run, or of a sweep's runs, are about."""
    wardens = list(dict.fromkeys(each for summary in summaries for each in _wardens(summary)))
    sentence = f"This covers {'; and '.join(wardens)}."
    trials = (each for each in summaries if "message" not in each["extras"])
    if whom := list(dict.fromkeys(filter(None, (against(_used(each)[-1]) for each in trials)))):
        sentence += f" The verdict is {'; or '.join(whom)}."
    if not any(
        Design.of(each["design"]).window > 1 or "message" in each["extras"] for each in summaries
    ):
        sentence += " It does not cover a whole transmission of many slots."
    return sentence + " A virtual radio is a simulation." * any(
        "virtual" in wording.radio_words(each["extras"]) for each in summaries
    )


def _wardens(summary: Summary) -> list[str]:
    used, message = _used(summary), summary["extras"].get("message")
    design, warden = Design.of(used[-1]["design"]), used[-1]["warden"]
    radio = wording.radio_words(summary["extras"])
    how = f"measured through {radio}" if radio else "measured in simulation"
    how += ", and by theory" * all(each["theory"]["dep"] is not None for each in used)
    wardens = [f"{warden} ({how})"]
    if design.covert is False and design.warden != warden:
        source = "by theory only" if design.confirmed is None else "measured before the run"
        wardens.append(f"{design.warden} ({source})")
    if message is None or message.get("covert") is None:
        return wardens
    if against := message.get("measured_against"):
        return [f"{against} (measured in simulation, before the run)"]
    whole = "a warden who adds up the energies of all the message's slots (by theory only)"
    return [whole] if design.window == message["window"] > 1 else [whole, *wardens]
