"""A message's results, in the terminal and in the report."""

from covertlab.analysis.report.page import Section
from covertlab.analysis.wording import number
from covertlab.records.extras import MessageResults

_CAUTION = (
    "This is a research testbed: covertness holds for the modelled warden and channel, "
    "and the keying is not vetted cryptography."
)


def section(extra: MessageResults) -> Section:
    code = extra["code"]
    air = f"on air for {extra['slots']:,} slots, {extra['active_slots']:,} of them active"
    arrived = f"{extra['frames_arrived']:,} of {extra['frames']:,} arrived"
    shape = f"{code.get('kind', 'polar')} ({code['length']}, {code['information_bits']})"
    table = [
        ("Message", f"{extra['bytes']:,} bytes, {air}"),
        ("Frames", f"{arrived}; {extra['frames_sent']:,} were sent"),
        ("Code", f"{shape}, {code['rate']:.4g} bit/sample"),
        ("Goodput (bit/sample)", number(extra["goodput"], absent="no active slots")),
        ("The paper's throughput", number(extra["throughput"], absent="none for this run")),
    ]
    if extra["share"] is not None:
        table.append(("Goodput over throughput", f"{extra['share']:.1%}"))
    meaning = (
        "Goodput is the file's bits that arrived, over all the samples of Alice's active slots "
        "until Bob stopped listening; headers, CRCs, losses and repeats count against it."
    )
    return Section("The message", [meaning, _CAUTION], table=table)
