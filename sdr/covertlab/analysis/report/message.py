"""A message's results, in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

from covertlab.analysis.report.page import Section
from covertlab.analysis.wording import Rows, number, whole_message_line

_CAUTION = (
    "This is a research testbed: covertness holds for the modelled warden and channel, "
    "and the keying is not vetted cryptography."
)


def rows(extra: Mapping[str, Any]) -> Rows:
    return [("Message", _outcome(extra)), *_figures(extra)]


def verdicts(extra: Mapping[str, Any]) -> list[str]:
    """Whether the message as a whole is covert. A run of an earlier release did not work it out."""
    if "window" not in extra:
        return [
            "Only single slots were tested, so the message as a whole is NOT shown to be covert."
        ]
    return [whole_message_line(extra, extra["epsilon"])]


def section(extra: Mapping[str, Any]) -> Section:
    alarming = {
        _outcome(extra): not extra["delivered"],
        verdicts(extra)[0]: not extra.get("covert"),
    }
    meaning = (
        "Goodput is the file's bits that arrived, over all the samples of Alice's active slots "
        "until Bob stopped listening; headers, CRCs, losses and repeats count against it."
    )
    return Section(
        "The message",
        lines=[*(line for line, bad in alarming.items() if not bad), meaning, _CAUTION],
        alerts=[line for line, bad in alarming.items() if bad],
        table=_figures(extra),
    )


def _outcome(extra: Mapping[str, Any]) -> str:
    if extra["delivered"]:
        return f"Delivered whole as {extra['file']}" if extra["file"] else "Delivered whole"
    if extra["outcome"] == "corrupt":
        return "NOT delivered: the file that Bob put together failed its digest"
    if extra["outcome"] == "incomplete":
        return "NOT delivered: the run ended first"
    cause = "" if extra["frames_arrived"] else "; is his key Alice's?"
    if extra["outcome"] == "expired":
        return f"NOT delivered: the window ended first, and Alice stopped{cause}"
    return f"NOT delivered: Bob heard no frame in {extra['patience']:,} slots{cause}"


def _figures(extra: Mapping[str, Any]) -> Rows:
    code, share = extra["code"], extra["share"]
    return [
        (
            "Arrived",
            f"{extra['bytes_arrived']:,} of {extra['bytes']:,} bytes in {extra['slots']:,} slots, "
            f"{extra['active_slots']:,} of them active",
        ),
        (
            "Frames",
            f"{extra['frames_arrived']:,} of {extra['frames']:,} arrived; "
            f"{extra['frames_sent']:,} were sent",
        ),
        (
            "Code",
            f"{code.get('kind', 'polar')} ({code['length']}, {code['information_bits']}), "
            f"{code['rate']:.4g} bit/sample",
        ),
        ("Goodput (bit/sample)", number(extra["goodput"], absent="no active slots")),
        ("The paper's throughput", number(extra["throughput"], absent="none for this run")),
        *([] if share is None else [("Goodput over throughput", f"{share:.1%}")]),
    ]
