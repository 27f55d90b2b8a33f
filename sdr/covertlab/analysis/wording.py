"""A summary in words and table rows, the same in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

from covertlab.analysis.estimates import CONSISTENT, NOT_ENOUGH, VIOLATED

Rows = list[tuple[str, ...]]

FIGURE_NAMES = {
    "dep": "DEP (false alarm + miss)",
    "false_alarm": "False alarm",
    "miss": "Miss",
    "connection": "Connection probability",
    "throughput": "Throughput (bit/sample)",
}


def number(value: float | None, digits: int = 4, absent: str = "no theory") -> str:
    if value is None:
        return absent
    return (
        f"{value:.{digits}f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.{digits}g}"
    )


def design_rows(design: Mapping[str, Any]) -> Rows:
    return [
        ("Users, M", str(design["users"])),
        ("Epsilon", f"{design['epsilon']:g}"),
        ("K_min", str(design["k_min"])),
        ("Cooperators, K", str(design["cooperators"])),
        ("Alice's power, P_a", f"{design['alice_power']:.6g}"),
        ("Willie's best threshold", f"{design['threshold']:.6g}"),
        ("Rate, R (bit/sample)", f"{design['rate']:.6g}"),
        ("DEP, exact", number(design["dep"], 6)),
        ("DEP by the paper's Theorem 3", number(design["dep_paper"], 6)),
        (FIGURE_NAMES["connection"], number(design["connection"])),
        (FIGURE_NAMES["throughput"], number(design["throughput"])),
        ("Energy efficiency", number(design["energy_efficiency"])),
    ]


def design_verdict(design: Mapping[str, Any]) -> list[str]:
    """Whether the design is covert, and then what the scenario does to that claim."""
    floor = f"{1 - design['epsilon']:g}"
    if design["covert"] is None:
        verdict = "No guarantee: this scenario leaves the model in which the design is covert."
    elif design["covert"]:
        verdict = f"Covert: Willie's least DEP is {design['dep']:.6f}, at or above {floor}."
    else:
        verdict = f"NOT covert: Willie's true least DEP is {design['dep']:.6f}, below {floor}."
        if design["model"] == "paper" and design["cooperators"] >= design["k_min"]:
            verdict += " The paper's approximation falls short here; --model exact does not."
    return [verdict, *design["notes"]]


def design_line(segment: Mapping[str, Any]) -> str:
    design = segment["design"]
    return (
        f"M = {design['users']}, epsilon = {design['epsilon']:g}, K = {design['cooperators']}, "
        f"P_a = {design['alice_power']:.4g}, R = {design['rate']:.4g}, "
        f"threshold = {segment['theory']['threshold']:.6g}"
    )


def result_rows(segment: Mapping[str, Any], samples: int) -> Rows:
    """Measured beside predicted, under a heading row."""
    rows: Rows = [("", "Measured", "95% interval", f"Theory, N = {samples}", "Endless slot")]
    for name, label in FIGURE_NAMES.items():
        measured = segment["measured"][name]
        low, high = (number(measured[end], absent="") for end in ("low", "high"))
        rows.append(
            (
                label,
                number(measured["value"], absent="no slots"),
                f"{low} to {high}" if low else "",
                number(segment["theory"][name], absent="measured only"),
                number(segment["design"].get(name), absent=""),
            )
        )
    return rows


def agreement_line(segment: Mapping[str, Any]) -> str:
    if segment["agrees"]:
        return "Theory: the measurement agrees."
    if segment["agrees"] is False:
        names = ", ".join(name.replace("_", " ") for name in segment["disagreements"])
        return f"Theory: the measurement DISAGREES in {names}."
    if segment["theory"]["dep"] is None:
        return "Theory: there is none for this scenario's DEP, which is measured only."
    return "Theory: not enough data to compare."


def covert_line(segment: Mapping[str, Any]) -> str:
    constraint = f"DEP ≥ {1 - segment['epsilon']:g}"
    return {
        CONSISTENT: f"Covertness: consistent with {constraint}.",
        VIOLATED: f"Covertness: VIOLATED; the constraint is {constraint}.",
        NOT_ENOUGH: f"Covertness: not enough data to test {constraint}.",
    }[segment["verdict"]]


def status_line(summary: Mapping[str, Any]) -> str:
    status = summary["status"]
    line = "Complete" if status == "complete" else f"INCOMPLETE ({status})"
    line += (
        f": {summary['slots']:,} slots on the {summary['engine']} engine, seed {summary['seed']}"
    )
    if speed := summary["samples_per_second"]:
        slots = f"{speed / summary['samples']:,.0f} slots/s"
        line += f", {slots}" if summary["engine"] == "statistic" else f", {speed / 1e6:.3g} MS/s"
    if summary["invalid_slots"]:
        line += f"; {summary['invalid_slots']:,} slots were touched by faults and left out"
    return f"{line}. {summary['error']}" if summary["error"] else f"{line}."


def segment_heading(segment: Mapping[str, Any]) -> str:
    changes = ", ".join(
        f"{key} = {'auto' if value is None else format(value, 'g')}"
        for key, value in segment["changes"].items()
    )
    heading = f"Segment {segment['index']}, from slot {segment['first_slot']:,}"
    return f"{heading}: {changes}" if changes else heading
