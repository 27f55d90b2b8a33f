"""A segment's table and the lines with it, the same in the terminal, a notebook and the report."""

from covertlab.analysis import wording
from covertlab.analysis.design import Design
from covertlab.analysis.findings import agreement, covertness, of_design, placed
from covertlab.analysis.results import SegmentSummary, Summary
from covertlab.analysis.strongest import BY_THEORY, assurance_of
from covertlab.analysis.wording import DECODING, FIGURE_NAMES, Rows, number
from covertlab.records.manifest import FIGURES, Interval


def result_rows(segment: SegmentSummary, samples: int) -> Rows:
    """Measured beside predicted, under a heading row."""
    design, theory = Design.of(segment["design"]), segment["theory"]
    last = "Endless slot" if design.samples is None else "Design"
    rows: Rows = [("", "Measured", "95% interval", f"Theory, N = {samples}", last)]
    designed = {"dep": design.dep, "connection": design.connection, "throughput": design.throughput}
    for name in FIGURES:
        measured = segment["measured"][name]
        low, high = measured["low"], measured["high"]
        # A narrow interval gets a digit more, or its ends could look alike.
        digits = 5 if name == "dep" and low is not None and (high or 0) - low < 1e-3 else 4
        counted = "windows" if design.window > 1 and name in FIGURES[:3] else "slots"
        rows.append(
            (
                FIGURE_NAMES[name],
                number(measured["value"], digits, absent=f"no {counted}"),
                "" if low is None else f"{number(low, digits)} to {number(high, digits)}",
                number(theory[name], digits, absent="measured only"),
                number(designed.get(name), digits, absent=""),
            )
        )
        if name == "connection" and theory.get("decoding") is not None:
            rows.append((DECODING, "not measured", "", number(theory["decoding"], 3), ""))
    return rows + _rows_of_others(segment)


def _rows_of_others(segment: SegmentSummary) -> Rows:
    assurance, label = assurance_of(segment), "Least DEP of every warden"
    rows = [_row(f"DEP of {each['label']}", each["dep"]) for each in assurance["rivals"].values()]
    if (bound := assurance["bound"]) is None:
        return rows
    if assurance["reason"] != BY_THEORY:
        return [_row(label, bound), *rows]
    is_willies = number(bound["value"]) == number(segment["theory"]["dep"])
    return rows if is_willies else [(label, "", "", number(bound["value"]), ""), *rows]


def _row(label: str, dep: Interval) -> tuple[str, ...]:
    between = "" if dep["low"] is None else f"{number(dep['low'])} to {number(dep['high'])}"
    return label, number(dep["value"], absent="not measured"), between, "", ""


def result_notes(segment: SegmentSummary) -> list[str]:
    """What the table's rows and intervals mean, where that is not plain."""
    notes = []
    if segment["theory"].get("decoding") is not None:
        notes.append(
            "Connected means that Bob's measured SINR supports the rate. Decoded is the chance "
            "that the best code of this length gets through, by the normal approximation."
        )
    design, counts = Design.of(segment["design"]), segment["counts"]
    trial = "window" if design.window > 1 else "slot"
    if design.window > 1:
        notes.append(
            f"Willie decides once in {design.window:,} slots. His figures count windows: "
            f"{counts['silent_windows']:,} with Alice silent and {counts['active_windows']:,} with "
            f"her active, at an activity of {design.activity:.4g}."
        )
    if segment["paired"]:
        notes.append(
            f"Each {trial} was scored without Alice and with her; the DEP is from the pairs."
        )
    assurance = assurance_of(segment)
    if assurance["bound"] is not None and assurance["reason"] != BY_THEORY:
        notes.append(f"The least DEP of every warden is {assurance['reason']}.")
    if left_out := max((each["left_out"] for each in assurance["rivals"].values()), default=0):
        notes.append(f"The panel trained on the first {left_out:,} slots, and leaves them out.")
    if segment["training_spread"]:
        notes.append(
            "Willie's intervals allow for his training, which differs with the seed; "
            "willie.training_seed holds it fixed."
        )
    return notes


def segment_lines(segment: SegmentSummary, summary: Summary) -> list[str]:
    """What stands with a segment's table: its own findings if it has fellows, and the notes."""
    count, conclusion, lines = len(summary["segments"]), summary["conclusion"], []
    if count > 1:
        for each in (covertness(segment, count), *of_design(segment), agreement(segment)):
            is_new = wording.unsaid([placed(each, segment).sentence], conclusion)
            lines.append((each if is_new else each._replace(sentence="")).in_full())
    notes = wording.unsaid(segment["design"]["notes"], conclusion)
    notes = [note for note in notes if not any(note in line for line in lines)]
    return [*filter(None, lines), *result_notes(segment), *notes]
