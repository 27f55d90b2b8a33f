"""A summary in words and table rows, the same in the terminal and in the report."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from covertlab.analysis.results import Assessed, Conclusion, SegmentSummary, Summary
from covertlab.records.manifest import FIGURES, DesignRecord, Extras, SegmentFacts
from covertlab.records.upgrade import whole_design

Rows = list[tuple[str, ...]]
Judged = Assessed | SegmentSummary

FIGURE_NAMES = {
    "dep": "DEP (false alarm + miss)",
    "false_alarm": "False alarm",
    "miss": "Miss",
    "connection": "Connection probability",
    "throughput": "Throughput (bit/sample)",
}
MESSAGE_VERDICTS = {True: "covert", False: "NOT covert", None: "NOT shown to be covert"}
DELIVERS_NOTHING = "This design delivers nothing"
SEND_IT_WHOLE = "--set message.covert=whole makes it covert in more slots, or says what size fits."
_DECODING = "A code of N samples is decoded"


def number(value: float | None, digits: int = 4, absent: str = "no theory") -> str:
    if value is None:
        return absent
    return (
        f"{value:.{digits}f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.{digits}g}"
    )


def on_slots(warden: str, memory_slots: float, window: int = 1) -> str:
    """A warden, and the slots that a claim against him covers."""
    if window > 1:
        return f"{warden}, on windows of {window:,} slots"
    return f"{warden}, on {'successive slots' if memory_slots else 'one slot'}"


def slot_words(design: DesignRecord) -> str:
    samples = design.get("samples")
    return "an endless slot" if samples is None else f"a slot of {samples:,} samples"


def design_rows(design: DesignRecord) -> Rows:
    design = whole_design(design)
    measured = design["confirmed"] is not None
    rows = {
        "Users, M": str(design["users"]),
        "Epsilon": f"{design['epsilon']:g}",
        "Window (slots)": f"{design['window']:,}",
        "Activity": f"{design['activity']:.6g}",
        "K_min": _optional(design["k_min"], "d"),
        "Cooperators, K": str(design["cooperators"]),
        "Alice's power, P_a": f"{design['alice_power']:.6g}",
        "Willie's best single threshold": _optional(design["threshold"], ".6g"),
        "Rate, R (bit/sample)": f"{design['rate']:.6g}",
        f"DEP, {'measured' if measured else 'exact'}": number(design["dep"], 6),
        "DEP by the paper's Theorem 3": _optional(design["dep_paper"], ".6f"),
        FIGURE_NAMES["connection"]: number(design["connection"]),
        _DECODING: number(design["decoding"], 3, absent=""),
        FIGURE_NAMES["throughput"]: number(design["throughput"]),
        "Energy efficiency": number(design["energy_efficiency"]),
    }
    if (message := design["message"]) is not None:
        about = "" if message["mode"] == "whole" else "about "
        rate = message["sample_rate"] / 1e6
        rows["The message"] = f"{message['bytes']:,} bytes in {about}{message['slots']:,} slots"
        rows["Air time"] = f"{about}{message['seconds']:,.4g} s at {rate:g} MS/s"
    return [(label, value) for label, value in rows.items() if value]


def _optional(value: float | None, form: str) -> str:
    return "" if value is None else format(value, form)


def beside(dep: float, floor: float) -> str:
    """A DEP with enough digits to show on which side of the floor it lies."""
    digits = next((n for n in range(4, 9) if (round(dep, n) < floor) == (dep < floor)), 4)
    return number(dep, digits)


def design_verdict(design: DesignRecord) -> list[str]:
    """Whether the design is covert, and then what the scenario does to that claim."""
    design = whole_design(design)
    floor, against = f"{1 - design['epsilon']:g}", f"against {design['warden']}"
    if design["covert"] is None or (dep := design["dep"]) is None:
        verdict = "No guarantee: this scenario leaves the model in which the design is covert."
    elif (fresh := design["confirmed"]) is not None:
        word = "Covert" if design["covert"] else "NOT covert"
        verdict = (
            f"{word}: on fresh slots Willie's DEP is {fresh['low']:.5f} to "
            f"{fresh['high']:.5f} (95%), and must be at least {floor}, {against}."
        )
    elif design["covert"]:
        verdict = f"Covert: Willie's least DEP is {dep:.6f}, at or above {floor}, {against}."
    else:
        error = f" ± {design['dep_error']:.1g}" if dep >= 1 - design["epsilon"] else ""
        short = "not surely above" if error else "below"
        verdict = (
            f"NOT covert: Willie's true least DEP is {dep:.6f}{error}, {short} {floor}, {against}."
        )
        if design["model"] == "paper" and design["cooperators"] >= (design["k_min"] or 0):
            verdict += " The paper's approximation falls short here; --model exact does not."
    message = design["message"]
    whole = [] if message is None else [whole_message_line(message, design["epsilon"])]
    return [verdict, *design["notes"], *whole]


def design_leak(design: DesignRecord) -> str:
    """The verdict on a design that is not covert, to stand beside a measurement."""
    return f"In {slot_words(design)}, the design is {design_verdict(design)[0]}"


def whole_message_line(message: Mapping[str, Any], epsilon: float) -> str:
    """From a forecast: whether all the message's slots together are covert."""
    step = f" {SEND_IT_WHOLE}" * (message["covert"] is False)
    evidence = whole_message_evidence(message, epsilon)
    return f"The message as a whole is {MESSAGE_VERDICTS[message['covert']]}. {evidence}{step}"


def whole_message_evidence(message: Mapping[str, Any], epsilon: float) -> str:
    """From a forecast or a run's results: what a warden makes of all the message's slots."""
    slots, floor = f"its {message['window']:,} slots", 1 - epsilon
    if message["covert"] is None:
        return f"This scenario has no theory of a warden who adds up {slots}."
    dep, side = beside(message["dep"], floor), "at or above" if message["covert"] else "below"
    if warden := message.get("measured_against"):
        side = side if message["covert"] else "not surely above"
        return f"The design measured a DEP of {dep}, {side} {floor:g}, against {warden}."
    return f"A warden who adds up the energies of {slots} has a DEP of {dep}, {side} {floor:g}."


def radios(extras: Extras) -> list[Mapping[str, Any]]:
    """Each radio's `settings` and `faults`."""
    if nodes := extras.get("nodes"):
        return list(nodes["roles"].values())
    return [extras["radio"]] if extras.get("radio") else []


def radio_words(extras: Extras) -> str:
    """The run's radios by name, or nothing. A virtual one's own name says what it is."""
    found = radios(extras)
    names = ", ".join(dict.fromkeys(each["settings"]["device"] or "radio" for each in found))
    return f"{len(found)} nodes ({names})" if len(found) > 1 else names and f"the {names}"


def design_line(segment: SegmentFacts) -> str:
    design = segment["design"]
    trained = " (trained)" * (segment["threshold_from"] == "training")
    test = f"threshold = {segment['theory']['threshold']:.6g}{trained}"
    if several := segment["theory"].get("thresholds"):
        ranges = (
            f"{low:.4g} to {high:.4g}"
            for low, high in zip(several[:-1:2], several[1::2], strict=True)
        )
        test = f"alarms from {', '.join(ranges)} and above {several[-1]:.6g}"
    return (
        f"M = {design['users']}, epsilon = {design['epsilon']:g}, K = {design['cooperators']}, "
        f"P_a = {design['alice_power']:.4g}, R = {design['rate']:.4g}, {test}"
    )


def result_rows(segment: Judged, samples: int) -> Rows:
    """Measured beside predicted, under a heading row."""
    design, theory = whole_design(segment["design"]), segment["theory"]
    last = "Endless slot" if design["samples"] is None else "Design"
    rows: Rows = [("", "Measured", "95% interval", f"Theory, N = {samples}", last)]
    designed = {name: design[name] for name in ("dep", "connection", "throughput")}
    for name in FIGURES:
        measured = segment["measured"][name]
        low, high = measured["low"], measured["high"]
        # A narrow interval gets a digit more, or its ends could look alike.
        digits = 5 if name == "dep" and low is not None and (high or 0) - low < 1e-3 else 4
        rows.append(
            (
                FIGURE_NAMES[name],
                number(
                    measured["value"],
                    digits,
                    absent="no windows"
                    if design["window"] > 1 and name in FIGURES[:3]
                    else "no slots",
                ),
                "" if low is None else f"{number(low, digits)} to {number(high, digits)}",
                number(theory[name], digits, absent="measured only"),
                number(designed.get(name), digits, absent=""),
            )
        )
        if name == "connection" and theory.get("decoding") is not None:
            rows.append((_DECODING, "not measured", "", number(theory["decoding"], 3), ""))
    return rows


def result_notes(segment: Judged) -> list[str]:
    """What the table's rows and intervals mean, where that is not plain."""
    notes = []
    if segment["theory"].get("decoding") is not None:
        notes.append(
            "Connected means that Bob's measured SINR supports the rate. Decoded is the chance "
            "that the best code of this length gets through, by the normal approximation."
        )
    if (window := whole_design(segment["design"])["window"]) > 1:
        counts: Mapping[str, Any] = segment.get("counts") or segment.get("totals")  # type: ignore[assignment]
        notes.append(
            f"Willie decides once in {window:,} slots. His figures count windows: "
            f"{counts['silent_windows']:,} with Alice silent and {counts['active_windows']:,} with "
            f"her active, at an activity of {segment['design']['activity']:.4g}."
        )
    if segment["paired"]:
        notes.append("Each slot was scored without Alice and with her; the DEP is from the pairs.")
    if segment["training_spread"]:
        notes.append(
            "Willie's intervals allow for his training, which differs with the seed; "
            "willie.training_seed holds it fixed."
        )
    return notes


def as_sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def conclusion_lines(conclusion: Conclusion) -> list[str]:
    step = conclusion["next_step"]
    below = filter(None, [conclusion["covers"], step and f"Next: {step}"])
    return [conclusion["claim"], *(f"  - {each}" for each in conclusion["findings"]), *below]


def unsaid(lines: Iterable[str], conclusion: Conclusion) -> list[str]:
    """Those of the lines that the conclusion does not have already."""
    return [line for line in lines if not any(line in each for each in conclusion["findings"])]


def status_line(summary: Summary) -> str:
    status, unit = summary["status"], "paired slots" if summary["paired"] else "slots"
    line = "Complete" if status == "complete" else f"INCOMPLETE ({status})"
    line += f": {summary['slots']:,} {unit} on the {summary['engine']} engine"
    if radio := radio_words(summary["extras"]):
        line += f", through {radio}"
    line += f", seed {summary['seed']}"
    if speed := summary["samples_per_second"]:
        slots = f"{speed / summary['samples']:,.0f} slots/s"
        line += f", {slots}" if summary["engine"] == "statistic" else f", {speed / 1e6:.3g} MS/s"
    return f"{line}."


def segment_heading(index: int, first_slot: int, changes: Mapping[str, float | None]) -> str:
    listed = ", ".join(
        f"{key} = {'auto' if value is None else format(value, 'g')}"
        for key, value in changes.items()
    )
    heading = f"Segment {index}, from slot {first_slot:,}"
    return f"{heading}: {listed}" if listed else heading


def heading_of(segment: SegmentFacts) -> str:
    return segment_heading(segment["index"], segment["first_slot"], segment["changes"])


def as_html(
    rows: Rows, below: Sequence[str], above: Sequence[str] = (), headed: bool = False
) -> str:
    """A table between lines of text, for a notebook."""

    def row(cells: Sequence[str], tag: str) -> str:
        opening = f'<{tag} style="text-align: left">'
        return f"<tr>{''.join(f'{opening}{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    table = "".join(
        row(cells, "th" if headed and not at else "td") for at, cells in enumerate(rows)
    )
    before, after = (
        "".join(f"<p>{html.escape(line)}</p>" for line in part) for part in (above, below)
    )
    return f"{before}<table>{table}</table>{after}"
