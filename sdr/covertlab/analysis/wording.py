"""A summary in words and table rows, the same in the terminal and in the report."""

import html
from collections.abc import Iterable, Sequence

from covertlab.analysis.results import Conclusion, Summary
from covertlab.records.extras import Device, Extras, WholeMessage
from covertlab.records.manifest import SegmentFacts

Rows = list[tuple[str, ...]]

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
EVERY_WARDEN = "every warden with one antenna"
DECODING = "A code of N samples is decoded"


def number(value: float | None, digits: int = 4, absent: str = "no theory") -> str:
    if value is None:
        return absent
    return (
        f"{value:.{digits}f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.{digits}g}"
    )


def in_words(count: int) -> str:
    words = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
    return words[count] if count < len(words) else str(count)


def on_slots(warden: str, memory_slots: float, window: int = 1) -> str:
    """A warden, and the slots that a claim against him covers."""
    if window > 1:
        return f"{warden}, on windows of {window:,} slots"
    return f"{warden}, on {'successive slots' if memory_slots else 'one slot'}"


def beside(dep: float, floor: float) -> str:
    """A DEP with enough digits to show on which side of the floor it lies."""
    digits = next((n for n in range(4, 9) if (round(dep, n) < floor) == (dep < floor)), 4)
    return number(dep, digits)


def whole_message_line(message: WholeMessage, epsilon: float) -> str:
    """From a forecast: whether all the message's slots together are covert."""
    step = f" {SEND_IT_WHOLE}" * (message["covert"] is False)
    evidence = whole_message_evidence(message, epsilon)
    return f"The message as a whole is {MESSAGE_VERDICTS[message['covert']]}. {evidence}{step}"


def whole_message_evidence(message: WholeMessage, epsilon: float) -> str:
    """From a forecast or a run's results: what a warden makes of all the message's slots."""
    slots, floor = f"its {message['window']:,} slots", 1 - epsilon
    if message["covert"] is None or message["dep"] is None:
        return f"This scenario has no theory of a warden who adds up {slots}."
    dep, side = beside(message["dep"], floor), "at or above" if message["covert"] else "below"
    if warden := message.get("measured_against"):
        side = side if message["covert"] else "not surely above"
        return f"The design measured a DEP of {dep}, {side} {floor:g}, against {warden}."
    return f"A warden who adds up the energies of {slots} has a DEP of {dep}, {side} {floor:g}."


def radios(extras: Extras) -> list[Device]:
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


def heading_of(segment: SegmentFacts) -> str:
    listed = ", ".join(
        f"{key} = {'auto' if value is None else format(value, 'g')}"
        for key, value in segment["changes"].items()
    )
    heading = f"Segment {segment['index']}, from slot {segment['first_slot']:,}"
    return f"{heading}: {listed}" if listed else heading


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
