"""A view in words and figures, the same on the page and in the terminal."""

import math
import re
import shlex
import time
from dataclasses import dataclass, field

from covertlab.analysis import wording
from covertlab.analysis.design import Design
from covertlab.analysis.results import Assessed
from covertlab.analysis.tally import willies_trials
from covertlab.analysis.wording import number
from covertlab.monitor.feed import FeedState
from covertlab.monitor.messages import Run
from covertlab.monitor.watch import View
from covertlab.records.extras import Arrival

DEAD_SECONDS = 2.0
_STALLED_SECONDS = 5.0
_LISTED_SEGMENTS = 30
# Of the page's boxes
LABELS = {
    "link.epsilon": "Epsilon",
    "link.alice_power": "Alice's power",
    "link.cooperators": "Cooperators",
    "willie.threshold": "Threshold",
}
# A refusal also names settings that have no box.
_WORDS = {
    r"(link\.|--)epsilon|epsilon(?= =)": LABELS["link.epsilon"],
    r"(link\.|--)?alice[_-]power": LABELS["link.alice_power"],
    r"(link\.|--)cooperators": LABELS["link.cooperators"],
    r"(willie\.|--)threshold": LABELS["willie.threshold"],
    r"raise --users": "start a run with more users",
    r"use --model exact": "start a run with the exact model",
    r"(link\.)?users(?= =)": "the number of users, M",
    r"link\.max_power": "the greatest power, P_max",
}


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    detail: str = ""
    is_bad: bool = False


@dataclass(frozen=True)
class Reading:
    """`state` is waiting, live, paused, stalled, dead, replay, complete, interrupted or failed."""

    state: str
    title: str
    subtitle: str = ""
    note: str = ""
    alert: str = ""
    farewell: str = ""
    verdict: str = ""  # The last segment's
    # The run's conclusion: its tone, claim, findings, what it covers, and the next step.
    tone: str = ""
    verdict_text: str = ""
    findings: list[str] = field(default_factory=list)
    verdict_detail: str = ""
    next_step: str = ""
    figures: list[Figure] = field(default_factory=list)
    health: list[Figure] = field(default_factory=list)
    segments: list[Figure] = field(default_factory=list)


def read(view: View, reception: FeedState) -> Reading:
    if (run := view.run) is None:
        return Reading(
            "waiting",
            "covertlab",
            alert=reception.trouble or f"Waiting for a run on {reception.source}",
            health=[Figure("Malformed", f"{reception.rejected:,}")],
        )
    age = time.monotonic() - view.heard
    state = _state(view, run, reception, age)
    alerts = {
        "dead": "The run has died, or can't be reached. These are its last figures.",
        "stalled": f"The run answers, but no slot has come for "
        f"{time.monotonic() - view.advanced:.0f} s.",
    }
    last, conclusion = run.segments[-1] if run.segments else None, run.conclusion
    step = conclusion["next_step"] if conclusion else ""
    return Reading(
        state,
        run.name or ("covertlab" if last else "Willie alone"),
        subtitle=_subtitle(run, reception),
        note=" ".join([run.note, *(last["design"]["notes"] if last else ())]).strip(),
        alert=reception.trouble or run.error or alerts.get(state, ""),
        farewell=way_to_replay(run.folder) if reception.is_gone and run.folder else "",
        verdict=last["verdict"] if last else "",
        tone=conclusion["tone"] if conclusion else "",
        verdict_text=conclusion["claim"] if conclusion else "",
        findings=conclusion["findings"] if conclusion else [],
        verdict_detail=conclusion["covers"] if conclusion else "",
        next_step=step and f"Next: {step}",
        figures=_figures(run, reception) if last else _figures_without_truth(run, view),
        health=_health(view, run, reception, state, age),
        segments=[_listed(segment) for segment in run.segments[::-1][:_LISTED_SEGMENTS]],
    )


def in_page_words(text: str) -> str:
    for spelling, words in _WORDS.items():
        text = re.sub(spelling, words, text)
    return text


def way_to_replay(folder: str) -> str:
    return f"The page ends with its run. To see it again: covertlab monitor {shlex.quote(folder)}"


def _state(view: View, run: Run, reception: FeedState, age: float) -> str:
    if run.has_ended:
        return run.status
    if reception.is_replay:
        return "failed" if reception.trouble else "paused" if reception.is_held else "replay"
    if reception.is_gone or age > DEAD_SECONDS:
        return "dead"
    if run.status == "paused":
        return "paused"
    slot_seconds = run.samples / run.sample_rate if run.sample_rate else 0
    idle = view.heard - view.advanced
    return "stalled" if idle > max(_STALLED_SECONDS, 3 * slot_seconds) else "live"


def _subtitle(run: Run, reception: FeedState) -> str:
    parts = []
    if devices := {radio.settings.device: None for radio in run.extras.radios.values()}:
        parts.append(", ".join(device or "radio" for device in devices))
    if run.segments:
        last = run.segments[-1]
        design, totals = Design.of(last["design"]), last["totals"]
        parts.append(f"figures of segment {last['index']}" if len(run.segments) > 1 else "")
        parts += [f"{run.engine} engine", f"M = {design.users}", f"N = {run.samples}"]
        parts.append("paired slots" if last["paired"] else "")
        parts += [f"ε = {last['epsilon']:g}", f"P_a = {design.alice_power:.4g}"]
        if design.window > 1:
            # A pair is two trials on one window.
            seen = sum(totals[side] for side in willies_trials(totals)) // (1 + last["paired"])
            parts += [f"activity {design.activity:.4g}", f"windows seen: {seen:,}"]
    else:
        parts += [run.source, f"N = {run.samples}", "no ground truth"]
    parts += [f"replay of {reception.source}"] * reception.is_replay
    return " · ".join(filter(None, parts))


def _shown(value: float | None, digits: int = 4) -> str:
    return number(value, digits, absent="–")


def _against(theory: float | None) -> str:
    return "measured only" if theory is None else f"theory {_shown(theory)}"


def _figures(run: Run, reception: FeedState) -> list[Figure]:
    segment, message = run.segments[-1], run.extras.message
    totals, theory, design = segment["totals"], segment["theory"], Design.of(segment["design"])
    values = {name: interval["value"] for name, interval in segment["measured"].items()}

    def mean(name: str, slots: int) -> float | None:
        total = totals["sums"].get(name)
        return None if total is None or slots <= 0 else total / slots

    valid = totals["slots"] - totals["invalid"]
    tau, sinr = mean("tau", valid), mean("sinr", totals["active"])
    cooperators = mean("cooperators", valid)
    rate = f"R = {totals['fixed_rate']:.3g} b/sample" if totals["fixed_rate"] else "bit/sample"
    low, high = segment["measured"]["dep"]["low"], segment["measured"]["dep"]["high"]
    span = "no interval yet" if low is None else f"{_shown(low)} to {_shown(high)}"
    errors = f"FA {_shown(values['false_alarm'], 3)}\nmiss {_shown(values['miss'], 3)}"
    several = theory.get("thresholds")
    threshold = f"{len(several)} levels" if several else f"{theory['threshold']:.5g}"
    throughput = _shown(values["throughput"]), f"{rate}\n{_against(theory['throughput'])}"
    return [
        Figure("Willie's DEP", _shown(values["dep"]), f"{span}\n{_against(theory['dep'])}"),
        Figure("Threshold", threshold, errors),
        Figure(
            "Cooperators",
            "–" if cooperators is None else f"{round(cooperators, 1):.10g}",
            f"K = {design.cooperators}\nK_min = {'–' if design.k_min is None else design.k_min}",
        ),
        Figure("tau", _shown(tau), "mean\na gain at Bob"),
        Figure(
            "Bob's SINR",
            f"{10 * math.log10(sinr):.2f} dB" if sinr and sinr > 0 else "–",
            f"mean with Alice on\nconnected {_shown(values['connection'], 3)}",
        ),
        # The throughput is what the link could carry, even if Bob can read none of it.
        Figure("Throughput", *throughput) if message is None else _arrival(message, run, reception),
    ]


def _arrival(message: Arrival, run: Run, reception: FeedState) -> Figure:
    is_delivered = message["outcome"] == "delivered"
    is_lost = not is_delivered and (run.has_ended or message["outcome"] != "incomplete")
    outcome = "delivered" if is_delivered else "NOT delivered" if is_lost else "not delivered yet"
    # A folder keeps only the last count.
    when = " in the end" if reception.is_replay and not run.has_ended else ""
    detail = f"of {message['bytes']:,}{when}\n{outcome}"
    return Figure("Bytes arrived", f"{message['bytes_arrived']:,}", detail, is_lost)


def _figures_without_truth(run: Run, view: View) -> list[Figure]:
    valid = run.slots - run.invalid_slots
    share = f"{run.detections / valid:.2%} of {valid:,} slots" if valid > 0 else ""
    levels = view.trace["level"]
    return [
        Figure("Energy", f"{levels[-1]:.5g}" if levels.size else "–", "of the newest slot shown"),
        Figure("Threshold", "–" if run.threshold is None else f"{run.threshold:.5g}"),
        Figure("Detections", f"{run.detections:,}", share),
    ]


def _health(view: View, run: Run, reception: FeedState, state: str, age: float) -> list[Figure]:
    pace = view.slots_a_second
    if reception.is_replay or run.has_ended:
        pace = (run.samples_per_second or 0) / max(run.samples, 1)
    elif state != "live":
        pace = None
    health = [
        Figure("Slots", f"{run.slots:,}"),
        Figure("Rate", _rate(pace, run)),
        _faults(run),
        Figure("Invalid slots", f"{run.invalid_slots:,}", is_bad=run.invalid_slots > 0),
    ]
    if reception.is_replay:
        return health
    return [
        *health,
        Figure("Messages missed", f"{reception.missed:,}"),
        Figure("Malformed", f"{reception.rejected:,}"),
        Figure("Last message", f"{age:.1f} s ago"),
    ]


def _rate(slots_a_second: float | None, run: Run) -> str:
    if not slots_a_second:
        return "–"
    if run.engine == "statistic":
        return f"{slots_a_second:,.0f} slots/s"
    rate = slots_a_second * run.samples
    return f"{rate / 1e6:.4g} MS/s" if rate >= 1e6 else f"{rate / 1e3:.4g} kS/s"


def _faults(run: Run) -> Figure:
    if not run.extras.radios:
        return Figure("Radio faults", "no radio")
    counted = [
        f"{count:,} {kind.replace('_', ' ')}{role and f' at {role}'}"
        for role, radio in run.extras.radios.items()
        for kind, count in radio.faults.items()
        if count
    ]
    return Figure("Radio faults", ", ".join(counted)[:200] or "0", is_bad=bool(counted))


def _listed(segment: Assessed) -> Figure:
    dep, slots = segment["measured"]["dep"]["value"], segment["totals"]["slots"]
    verdict = "not shown" if segment["doubt"] else segment["verdict"]
    heading = in_page_words(wording.heading_of(segment))
    return Figure(heading, f"DEP {_shown(dep)} in {slots:,} slots", verdict, verdict == "violated")
