"""The monitor in a terminal of 80×24 or more."""

import io
import sys
import time

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from covertlab.analysis.design import Design
from covertlab.analysis.report.style import ORANGE, SKY
from covertlab.analysis.results import EvidenceTotals
from covertlab.arrays import Array
from covertlab.errors import CovertlabError
from covertlab.monitor.curves import slot_kinds
from covertlab.monitor.feed import Feed, FeedState
from covertlab.monitor.messages import TRACE
from covertlab.monitor.reading import Figure, Reading, read
from covertlab.monitor.watch import View
from covertlab.text import printable

# Each kind of slot has a sign of its own, so colour is never needed.
_SIGNS = {
    "silent": ("o", SKY, "silent"),
    "active": ("^", ORANGE, "Alice on"),
    "false_alarm": ("F", f"bold {SKY}", "false alarm"),
    "miss": ("M", f"bold {ORANGE}", "miss"),
    "quiet": (".", "", "quiet"),
    "detection": ("*", f"bold {ORANGE}", "detection"),
    "invalid": ("x", "dim", "invalid"),
}
_BAD = f"bold black on {ORANGE}"
_STATE_STYLES = {"live": f"bold black on {SKY}", "dead": _BAD, "stalled": _BAD, "failed": _BAD}
_TONE_STYLES = {"good": "bold", "unsure": "bold reverse", "bad": _BAD}
_GUTTER = 10
_WINDOW_KEY = (("o", SKY), " silent  ", ("^", ORANGE), " active  - threshold")


def show(feed: Feed) -> None:
    """Draw until Ctrl-C, or until a replay ends. A pipe gets a whole frame every second."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    console = Console(highlight=False)
    can_redraw = console.is_terminal and not console.is_dumb_terminal

    def draw() -> Text:
        return frame(feed.watch.view, feed.reception(), console.width, console.height)

    def goes_on() -> bool:
        run, reception = feed.watch.view.run, feed.reception()
        if reception.is_replay and reception.trouble:
            raise CovertlabError(reception.trouble)
        return not (reception.is_replay and run and run.has_ended)

    try:
        if can_redraw:
            with Live(console=console, screen=True, auto_refresh=False) as live:
                while goes_on():
                    live.update(draw(), refresh=True)
                    time.sleep(0.25)
        while goes_on():
            console.print(draw(), end="\n\n")
            time.sleep(1)
    finally:
        console.print(draw())


def frame(view: View, reception: FeedState, width: int = 80, height: int = 24) -> Text:
    reading = read(view, reception)
    state = (f" {reading.state.upper()} ", _STATE_STYLES.get(reading.state, "bold reverse"))
    top = [_line(state, " ", (reading.title, "bold"), "  ", (reading.note, "dim"))]
    top.append(_line(reading.subtitle))
    if reading.alert:
        top += _wrapped(reading.alert, width, _BAD)[:2]
    figures, bottom = list(map(_figure, reading.figures)), _packed(reading.health, width)
    if reading.tone:
        room = height - len(top) - len(figures) - len(bottom) - 1
        top += _conclusion(reading, width, room)
    top += figures
    # One row is kept free, so that the last frame stays whole above the prompt.
    rows = height - len(top) - len(bottom) - 2
    last = view.run.segments[-1] if view.run and view.run.segments else None
    fits = rows >= 3 and width > 2 * _GUTTER
    if fits and last and (evidence := last["totals"].get("evidence")):
        top += _trace(_window(evidence, last["theory"]["threshold"])[: width - _GUTTER], rows)
        window = Design.of(last["design"]).window
        top.append(_line(f"Evidence over a window of {window:,} slots: ", *_WINDOW_KEY))
    elif fits and view.run and view.trace.size:
        top += _trace(view.trace[-(width - _GUTTER) :], rows)
        top.append(_legend(view.run.ground_truth, view.trace["slot"][-1]))
    for line in (lines := top + bottom):
        line.truncate(width, overflow="ellipsis")
    return Text("\n", no_wrap=True).join(lines)


def _line(*parts: str | tuple[str, str]) -> Text:
    """Text that can't drive the terminal, whoever wrote it."""
    line = Text()
    for part in parts:
        text, style = (part, "") if isinstance(part, str) else part
        line.append(printable(text), style)
    return line


def _wrapped(text: str, width: int, style: str = "") -> list[Text]:
    return list(_line((text, style)).wrap(Console(), width)) if text else []


def _conclusion(reading: Reading, width: int, room: int) -> list[Text]:
    """Only findings after the worst give way to a small terminal."""
    claim = _wrapped(reading.verdict_text, width, _TONE_STYLES[reading.tone])
    closing = _wrapped(reading.verdict_detail, width) + _wrapped(reading.next_step, width, "bold")
    findings = [_wrapped(f"- {finding}", width) for finding in reading.findings]
    room -= len(claim) + len(closing)
    kept = len(findings)
    while kept > 1 and sum(map(len, findings[:kept])) + (kept < len(findings)) > room:
        kept -= 1
    if left := len(findings) - kept:
        findings[kept:] = [[_line(f"- And {left} more, which a taller terminal shows.")]]
    return claim + [line for finding in findings for line in finding] + closing


def _figure(figure: Figure) -> Text:
    detail = (figure.detail.replace("\n", ", "), _BAD * figure.is_bad)
    return _line(f"{figure.label:<16}", (f"{figure.value:>10}", "bold"), "   ", detail)


def _packed(figures: list[Figure], width: int) -> list[Text]:
    lines: list[Text] = []
    for figure in figures:
        item = _line((f"{figure.label} ", "dim"), (figure.value, _BAD * figure.is_bad))
        if lines and lines[-1].cell_len + item.cell_len + 3 <= width:
            lines[-1].append("   ").append(item)
        else:
            lines.append(item)
    return lines


def _trace(trace: Array, rows: int) -> list[Text]:
    """A column for each slot. The threshold has a row to itself, so no slot seems to cross it."""
    level, threshold = trace["level"], trace["threshold"]
    known = np.concatenate([level, threshold])
    if (known := known[np.isfinite(known)]).size == 0:
        return []
    low, high = float(known.min()), float(known.max())
    step = (high - low) / (rows - 1) or 1.0
    line = np.nan_to_num((high - threshold) / step).round().clip(1, rows - 2).astype(int)
    place = np.nan_to_num((high - level) / step).round().astype(int)
    place = np.where(level > threshold, np.minimum(place, line - 1), place)
    place = np.where(level <= threshold, np.maximum(place, line + 1), place)
    cells = [[(" ", "")] * trace.size for _ in range(rows)]
    for column in np.flatnonzero(np.isfinite(threshold)):
        cells[line[column]][column] = ("-", "")
    for kind, has in slot_kinds(trace).items():
        for column in np.flatnonzero(has & np.isfinite(level)):
            cells[place[column]][column] = _SIGNS[kind][:2]
    labels = {0: high, rows - 1: low}
    if np.isfinite(threshold[-1]):
        labels[int(line[-1])] = threshold[-1]
    gutters = [f"{labels[row]:.4g}" if row in labels else "" for row in range(rows)]
    return [
        Text.assemble(f"{gutter:>{_GUTTER - 1}}|", *row)
        for gutter, row in zip(gutters, cells, strict=True)
    ]


def _window(evidence: EvidenceTotals, threshold: float) -> Array:
    """The window under way as a trace, or else the last one that ended."""
    on = evidence["under_way_on"]
    ended = (evidence["active"] if on else evidence["silent"])["recent"]
    path = evidence["under_way"] or (ended[-1] if ended else [])
    trace = np.ones(len(evidence["places"]), TRACE)
    trace["level"] = [*path, *[np.nan] * (trace.size - len(path))]
    # Nothing is an error before the window ends.
    trace["threshold"], trace["alice_on"], trace["decision"] = threshold, on, on
    return trace


def _legend(ground_truth: bool, newest: float) -> Text:
    kinds = list(_SIGNS)[:4] if ground_truth else list(_SIGNS)[4:]
    legend = Text()
    for sign, style, name in map(_SIGNS.__getitem__, kinds):
        legend.append(sign, style).append(f" {name}  ")
    return legend.append(f"- threshold  to slot {newest:,.0f}")
