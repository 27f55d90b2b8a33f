"""The page's boxes: what each holds, and a run's refusals in the page's own words."""

import re
from typing import Any

from covertlab.monitor.messages import Run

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


def in_page_words(text: str) -> str:
    for spelling, words in _WORDS.items():
        text = re.sub(spelling, words, text)
    return text


def knobs_of(run: Run) -> dict[str, Any]:
    """Each box's present value, the boxes whose value the design chose, and why there are none."""
    last, link = run.segments[-1], run.scenario.link
    given = {
        "link.alice_power": link.get("alice_power"),
        "link.cooperators": link.get("cooperators"),
        "willie.threshold": run.scenario.willie.get("threshold"),
    }
    for segment in run.segments:
        given |= segment["changes"]
    return {
        "knobs": {
            "link.epsilon": last["epsilon"],
            "link.alice_power": last["design"]["alice_power"],
            "link.cooperators": last["design"]["cooperators"],
            "willie.threshold": None
            if last["theory"].get("thresholds")
            else last["theory"]["threshold"],
        },
        "auto": [key for key, value in given.items() if value is None],
        "why_no_change": _why_no_change(run),
    }


def _why_no_change(run: Run) -> str:
    if run.why_no_change is not None:
        return run.why_no_change
    last = run.segments[-1]
    is_trained = last["decides_on"] == "score" or run.scenario.willie.get("detector") == "trained"
    if is_trained or last["design"]["window"] > 1:
        return "a run with windows or a trained warden takes none"
    return ""
