"""A segment's table and the lines with it, the same in the terminal, a notebook and the report."""

from covertlab.analysis import wording
from covertlab.analysis.design import Design
from covertlab.analysis.findings import agreement, covertness, of_design, placed
from covertlab.analysis.results import SegmentSummary, Summary
from covertlab.analysis.wording import DECODING, FIGURE_NAMES, Rows, number
from covertlab.records.manifest import FIGURES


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
    return rows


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
