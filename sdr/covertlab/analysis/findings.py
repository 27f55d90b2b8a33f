"""What a run's segments and its message show, each as a finding for the conclusion."""

from typing import NamedTuple

from covertlab.analysis import wording
from covertlab.analysis.design import Design, design_leak
from covertlab.analysis.estimates import ends
from covertlab.analysis.intervals import Z95
from covertlab.analysis.results import (
    CONSISTENT,
    NOT_ENOUGH,
    TONES,
    VIOLATED,
    SegmentSummary,
    Tone,
)
from covertlab.analysis.strongest import Other, assurance_of
from covertlab.analysis.verdicts import beyond_theory, slots_for_a_verdict, theory_leaks
from covertlab.records.extras import MessageResults
from covertlab.records.manifest import Interval

_QUIETER = "Lower Alice's power or add cover; covertlab design says what is covert."
_MOST_SLOTS = 10**12
FEW = "there is not enough data to test covertness"


class Finding(NamedTuple):
    """`clause` is its part in a claim, and `sentence` gives the evidence. A sentence that `leans`
    on its clause is never shown without it.
    """

    tone: Tone
    clause: str
    sentence: str
    step: str = ""
    leans: bool = False

    def in_full(self) -> str:
        lead = wording.as_sentence(self.clause) if self.leans else ""
        return f"{lead} {self.sentence}".strip()


def covertness(segment: SegmentSummary, segments: int = 1) -> Finding:
    """What the measurement says, unless theory knows worse. The run has so many segments."""
    design, dep = Design.of(segment["design"]), segment["measured"]["dep"]
    floor = 1 - segment["epsilon"]
    measured = "Willie's DEP has not been measured"
    if dep["value"] is not None:
        measured = f"Willie's measured DEP is {_with_interval(dep, floor)}"
    if (other := _stronger(segment)) is not None:
        how = _with_interval(other.dep, floor)
        if not other.is_random:
            how = f"{wording.beside(ends(other.dep)[0], floor)} by theory"
        measured += f", but {other.label} has {how}"
    needed = f"{measured}; the constraint is DEP ≥ {floor:g}."
    if segment["verdict"] == VIOLATED:
        below = f"{measured}, which is below the required {floor:g}."
        return Finding("bad", "covertness is VIOLATED", below, _QUIETER, leans=True)
    if design.covert is False:
        source = "by theory" if design.confirmed is None else "as measured before the run"
        return Finding("bad", f"the design is NOT covert ({source})", needed, _QUIETER, leans=True)
    if theory_leaks(segment):
        theory = wording.beside(segment["theory"]["dep"] or 0, floor)
        below = f"Theory gives {theory}, which is below the required {floor:g}. {measured}."
        return Finding("bad", "the link is NOT covert (by theory)", below, _QUIETER, leans=True)
    if segment["verdict"] == CONSISTENT:
        return Finding("good", "the measured DEP is consistent with covert", needed, leans=True)
    if doubt := segment["doubt"]:
        step = "More slots would tell whether that is chance." * (ends(dep)[2] < floor)
        return Finding("unsure", "covertness is NOT SHOWN", f"{needed} But {doubt}.", step, True)
    step = more_slots(slots_for_a_verdict(segment, segments), changed=segments > 1)
    return Finding("unsure", FEW, needed, step, leans=True)


def _with_interval(dep: Interval, floor: float) -> str:
    value, low, high = (wording.beside(end, floor) for end in ends(dep))
    return f"{value} (95%: {low} to {high})"


def _stronger(segment: SegmentSummary) -> Other | None:
    """Another warden who shows a leak that Willie does not, or who plainly beats him."""
    _, low, high = ends(segment["measured"]["dep"])
    best = min(beyond_theory(segment), key=lambda other: other.high(Z95), default=None)
    if best is None or best.high(Z95) >= high:
        return None
    alone = best.high(Z95) < 1 - segment["epsilon"] and not high < 1 - segment["epsilon"]
    return best if alone or best.high(2 * Z95) < low else None


def badness(finding: Finding, segment: SegmentSummary) -> tuple[int, bool, float]:
    """Lowest for the worst: by tone, then a violation, then the least DEP's margin."""
    other = _stronger(segment)
    dep = (segment["measured"]["dep"] if other is None else other.dep)["value"]
    margin = 0 if dep is None else dep - (1 - segment["epsilon"])
    return TONES.index(finding.tone), segment["verdict"] != VIOLATED, margin


def more_slots(slots: int | None, changed: bool = False) -> str:
    if slots is None:
        return "Alice is never silent, so Willie can't be tested: lower link.activity."
    if slots > _MOST_SLOTS:
        return f"A test would take about {slots:.1g} slots, which is more than a run can have."
    if changed:
        return f"About {slots:,} slots with no change would do."
    return f"About {slots:,} slots would do: --slots {slots}"


def of_design(segment: SegmentSummary) -> list[Finding]:
    """What the design says that the measurement can't."""
    design, found = Design.of(segment["design"]), []
    if design.covert is False:  # `covertness` has a clause for that, or a worse one.
        found.append(Finding("bad", "", design_leak(design)))
    if design.covert is None and "departure" not in segment:  # That has its own caution.
        why = design.notes[0] if design.notes else ""
        found.append(Finding("unsure", "the design has no guarantee", why, leans=True))
    if fault := assurance_of(segment)["fault"]:
        found.append(Finding("unsure", "the warden's score is faulty", fault))
    return found + [
        Finding("unsure", "the design delivers nothing", note)
        for note in design.notes
        if note.startswith(wording.DELIVERS_NOTHING)
    ]


def placed(finding: Finding, segment: SegmentSummary) -> Finding:
    where = f"Segment {segment['index']}: " * bool(finding.sentence)
    return finding._replace(sentence=where + finding.sentence)


def agreement(segment: SegmentSummary) -> Finding:
    if segment["agrees"]:
        return Finding("good", "", "The measurement agrees with theory.")
    if segment["agrees"] is False:
        names = ", ".join(name.replace("_", " ") for name in segment["disagreements"])
        return Finding(
            "bad",
            "the measurement DISAGREES with theory",
            f"They differ by more than chance in: {names.replace('dep', 'DEP')}.",
            "Find the cause of the disagreement before you use these figures.",
            leans=True,
        )
    if segment["theory"]["dep"] is None:
        return Finding("good", "", "This DEP has no theory, and is measured only.")
    # Where there are too few slots for a verdict, `covertness` has said so.
    judged = segment["verdict"] != NOT_ENOUGH
    return Finding("good", "", "There is not enough data to compare with theory." * judged)


def is_flattered(message: MessageResults) -> bool:
    """Whether release 0.2 called it covert, by a DEP that left out what its length tells."""
    by_slots = message.get("covert") and message["mode"] == "slot"
    return bool(by_slots) and not message.get("length_granted")


def message_covertness(message: MessageResults) -> Finding:
    unknown = "the message as a whole is NOT shown to be covert"
    if "window" not in message:  # Release 0.1 did not work it out.
        step = "Repeat the run: this release works out the DEP of the whole message."
        return Finding("unsure", unknown, "Only single slots were tested.", step)
    evidence = wording.whole_message_evidence(message, message["epsilon"])
    if message["covert"] is None:
        return Finding("unsure", unknown, evidence)
    if is_flattered(message):
        return Finding("unsure", unknown, "Release 0.2 put its DEP too high.", "Repeat the run.")
    if message["covert"] and message["outcome"] == "incomplete" and message["mode"] == "slot":
        return Finding("good", "the part that was sent is covert (by theory)", evidence)
    source = "as measured before the run" if message.get("measured_against") else "by theory"
    if message["covert"]:
        return Finding("good", f"the message as a whole is covert ({source})", evidence)
    step = _QUIETER if message["mode"] == "whole" else wording.SEND_IT_WHOLE
    return Finding("bad", f"the message as a whole is NOT covert ({source})", evidence, step)


def delivery(message: MessageResults, under_way: bool) -> Finding:
    arrived = f"{message['bytes_arrived']:,} of {message['bytes']:,} bytes arrived"
    outcome, failed = message["outcome"], "the message was NOT delivered"
    if message["delivered"]:
        kept = f", as {message['file']}" if message["file"] else ""
        return Finding("good", "the message was delivered", f"{arrived}{kept}.")
    if outcome == "incomplete" and under_way:
        return Finding("unsure", "the message is not delivered yet", f"So far {arrived}.")
    step = "" if message["frames_arrived"] else "Check that Bob's key is Alice's."
    if outcome == "incomplete":
        cause = "the run ended first"
        step = "Let the run go on until the message ends: give no --slots or --precision."
    elif outcome == "corrupt":
        cause = "the file that Bob put together failed its digest"
    elif outcome == "expired":
        cause = "the window ended first, and Alice stopped"
    else:
        cause = f"Bob heard no frame in {message['patience']:,} slots"
    return Finding("bad", failed, f"{arrived}: {cause}.", step)
