"""A run's recordings, in the terminal and in the report."""

from covertlab.analysis.report.page import Section
from covertlab.records.extras import RecordingResults
from covertlab.records.recording import SEED_WARNING


def section(extra: RecordingResults) -> Section:
    gaps = max(0, extra["captures"] - 1)
    table = [
        ("Recordings", ", ".join(extra["files"])),
        ("Recorded", f"{extra['slots']:,} slots, {extra['bytes'] / 1e6:,.1f} MB, {gaps:,} gaps"),
        ("Caution", SEED_WARNING),
    ]
    line = "The samples are in the run folder as SigMF. covertlab detect replays Willie's."
    return Section("Recordings", [line], table=table)
