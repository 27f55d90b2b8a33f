"""A run's conclusion. The terminal, the report, the monitor and a sweep all lead with it."""

from collections.abc import Iterable, Sequence

from covertlab.analysis import caveats, findings, wording
from covertlab.analysis.findings import Finding
from covertlab.analysis.results import TONES, VIOLATED, Conclusion, SegmentSummary, Summary
from covertlab.records.upgrade import whole_design


def conclusion_of(summary: Summary) -> Conclusion:
    """From the rest of the summary, of a run that has ended or not."""
    return concluded(*weighed(summary), _covers(summary))


def concluded(asked: Sequence[Finding], others: Sequence[Finding], covers: str) -> Conclusion:
    """The claim answers what was `asked`, behind the worst of the `others` if that is as bad."""
    asked = worst_first(asked)
    led = worst_first([*asked, *others])
    # Of two doubts, one about the run as a whole comes before one that more slots would cure.
    if led[0].tone == "unsure":
        led = worst_first([*others, *asked])
    clauses = [each.clause for each in asked]
    if led[0] not in asked:
        clauses.insert(0, led[0].clause)
    first, named, rest = "; ".join(clauses).partition("the message ")
    rest = rest.replace("the message as a whole", "as a whole it").replace("the message", "it")
    claim = first + named + rest
    return Conclusion(
        tone=led[0].tone,
        claim=f"{claim[0].upper()}{claim[1:]}.",
        findings=list(dict.fromkeys(each.sentence for each in led if each.sentence)),
        covers=covers,
        next_step=next((each.step for each in led if each.step), ""),
    )


def worst_first(found: Iterable[Finding]) -> list[Finding]:
    return sorted(found, key=lambda each: TONES.index(each.tone))


def weighed(summary: Summary, runs: int = 1) -> tuple[list[Finding], list[Finding]]:
    """The findings on what the user asked, and the others. `runs` share the level of the tests."""
    under_way = summary["status"] in caveats.UNDER_WAY
    slots, *of_segments = _of_segments(summary, runs)
    others = [*caveats.of_ending(summary), *caveats.of_conditions(summary, runs), *of_segments]
    if (message := summary["extras"].get("message")) is None:
        return [_so_far(slots, under_way)], others
    whole = _so_far(findings.message_covertness(message), under_way and not message["delivered"])
    asked = [findings.delivery(message, under_way), whole]
    return asked, [*_beside_a_message(slots, summary), *others]


def _so_far(finding: Finding, under_way: bool) -> Finding:
    if under_way and finding.tone != "bad":
        return finding._replace(clause=f"{finding.clause} so far")
    return finding


def _beside_a_message(slots: Finding, summary: Summary) -> list[Finding]:
    """A message is often too short to measure a DEP, and that says nothing against it."""
    window = whole_design(summary["design"])["window"]
    if slots.tone == "unsure" and not any(each["doubt"] for each in summary["segments"]):
        unit = "slots" if window == 1 else "windows"
        return [Finding("good", "", f"The run has too few {unit} to measure Willie's DEP well.")]
    unit = "single slots" if window == 1 else f"windows of {window:,} slots"
    return [slots._replace(sentence=f"On {unit}, {slots.clause}. {slots.sentence}")]


def _used(summary: Summary) -> list[SegmentSummary]:
    return [each for each in summary["segments"] if each["slots"]] or summary["segments"][:1]


def _of_segments(summary: Summary, runs: int) -> list[Finding]:
    """The covertness of the worst segment, and then the worst of each other kind of finding."""
    used, count = _used(summary), len(summary["segments"])
    judged = [(findings.covertness(each, count * runs, count > 1), each) for each in used]

    def badness(pair: tuple[Finding, SegmentSummary]) -> tuple[int, bool, float]:
        finding, segment = pair
        dep = segment["measured"]["dep"]["value"]
        margin = 0 if dep is None else dep + segment["epsilon"]
        return TONES.index(finding.tone), segment["verdict"] != VIOLATED, margin

    lead, worst = min(judged, key=badness)
    kinds: dict[str, Finding] = {}
    for segment in (worst, *used):
        for each in (*findings.of_design(segment), findings.agreement(segment)):
            if segment is worst or each.tone != "good":
                kinds.setdefault(each.clause, _placed(each, segment) if len(used) > 1 else each)
    if len(used) > 1:
        alike = sum(finding.clause == lead.clause for finding, _ in judged)
        share = "all" if alike == len(used) else f"{alike:,} of"
        lead = _placed(lead, worst)._replace(
            clause=f"{lead.clause} in {share} {len(used):,} segments"
        )
    return [lead, *kinds.values()]


def _placed(finding: Finding, segment: SegmentSummary) -> Finding:
    return finding._replace(sentence=f"{wording.heading_of(segment)}. {finding.sentence}")


def _covers(summary: Summary) -> str:
    used, message = _used(summary), summary["extras"].get("message") or {}
    design = whole_design(used[-1]["design"])
    radio = wording.radio_words(summary["extras"])
    how = f"measured through {radio}" if radio else "measured in simulation"
    how += ", and by theory" * all(each["theory"]["dep"] is not None for each in used)
    covers = f"{used[-1]['warden']} ({how})"
    if design["covert"] is False and design["warden"] != used[-1]["warden"]:
        covers += f", and for the design {design['warden']} (by theory)"
    if message.get("covert") is not None:
        whole = f"a warden who adds up the message's {message['window']:,} slots (by theory only)"
        covers = whole if design["window"] == message["window"] > 1 else f"{whole}, and {covers}"
    elif design["window"] == 1 and not message:
        covers += ". It does not cover a whole transmission of many slots"
    simulated = " A virtual radio is a simulation." * ("virtual" in radio)
    return f"This covers {covers}.{simulated}"
