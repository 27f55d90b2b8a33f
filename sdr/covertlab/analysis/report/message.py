"""A message's results, in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

from covertlab.analysis.report.page import Section
from covertlab.analysis.wording import Rows, number

_CAUTION = (
    "This is a research testbed: covertness holds for the modelled warden and channel, "
    "and the keying is not vetted cryptography."
)


def section(extra: Mapping[str, Any]) -> Section:
    meaning = (
        "Goodput is the file's bits that arrived, over all the samples of Alice's active slots "
        "until Bob stopped listening; headers, CRCs, losses and repeats count against it."
    )
    return Section("The message", [meaning, _CAUTION], table=rows(extra))


def rows(extra: Mapping[str, Any]) -> Rows:
    code, share = extra["code"], extra["share"]
    return [
        (
            "Message",
            f"{extra['bytes']:,} bytes, on air for {extra['slots']:,} slots, "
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
