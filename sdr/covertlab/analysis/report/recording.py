"""A run's recordings, in the terminal and in the report."""

from collections.abc import Mapping
from typing import Any

from covertlab.analysis.report.page import Section
from covertlab.analysis.wording import Rows
from covertlab.records.recording import SEED_WARNING


def rows(extra: Mapping[str, Any]) -> Rows:
    gaps = max(0, extra["captures"] - 1)
    return [
        ("Recordings", ", ".join(extra["files"])),
        ("Recorded", f"{extra['slots']:,} slots, {extra['bytes'] / 1e6:,.1f} MB, {gaps:,} gaps"),
        ("Caution", SEED_WARNING),
    ]


def section(extra: Mapping[str, Any]) -> Section:
    line = "The samples are in the run folder as SigMF. covertlab detect replays Willie's."
    return Section("Recordings", [line], table=rows(extra))
