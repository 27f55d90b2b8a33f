"""A message's results, in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

from covertlab.analysis.report.page import Section
from covertlab.analysis.wording import Rows, number

_CAUTION = (
    "This is a research testbed: covertness holds for the modelled warden and channel, "
    "and the keying is not vetted cryptography."
)


def rows(extra: Mapping[str, Any]) -> Rows:
    return [("Message", _outcome(extra)), *_figures(extra)]


def section(extra: Mapping[str, Any]) -> Section:
    outcome = [_outcome(extra)]
    meaning = (
        "Goodput is the file's bits that arrived, over all the samples of Alice's active slots "
        "until Bob stopped listening; headers, CRCs, losses and repeats count against it."
    )
    return Section(
        "The message",
        lines=[*(outcome if extra["delivered"] else []), meaning, _CAUTION],
        alerts=[] if extra["delivered"] else outcome,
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
            f"polar ({code['length']}, {code['information_bits']}), {code['rate']:.4g} bit/sample",
        ),
        ("Goodput (bit/sample)", number(extra["goodput"], absent="no active slots")),
        ("The paper's throughput", number(extra["throughput"], absent="none for this run")),
        *([] if share is None else [("Goodput over throughput", f"{share:.1%}")]),
    ]
