"""A run's HTML report."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from covertlab.analysis import wording
from covertlab.analysis.design import Design, design_rows, slot_words
from covertlab.analysis.report.page import Section, write_page
from covertlab.analysis.report.plots import segment_pictures
from covertlab.analysis.report.radio import nodes_section, radio_section
from covertlab.analysis.report.stages import fdma_section, message_section, recording_section
from covertlab.analysis.report.style import styled
from covertlab.analysis.results import Assessed, Summary
from covertlab.analysis.segment_table import result_rows, segment_lines
from covertlab.records.manifest import Manifest

_ILLUSTRATED_SEGMENTS = 12
_SECTIONS: dict[str, Callable[[Any], Section]] = {
    "fdma": fdma_section,
    "message": message_section,
    "radio": radio_section,
    "nodes": nodes_section,
    "recording": recording_section,
}


def extra_sections(extras: Mapping[str, Any]) -> list[Section]:
    """One for each option that the run used and that has results of its own."""
    return [section(extras[name]) for name, section in _SECTIONS.items() if extras.get(name)]


def write_report(
    path: Path,
    manifest: Manifest,
    summary: Summary,
    assessed: Sequence[Assessed],
) -> None:
    note = manifest["scenario"]["run"]["note"]
    lines = [wording.status_line(summary), f"Started {manifest['started']}.", *[note] * bool(note)]
    sections = [Section("", lines)]
    longest = sorted(assessed, key=lambda segment: -segment["totals"]["slots"])
    illustrated = {segment["index"] for segment in longest[:_ILLUSTRATED_SEGMENTS]}
    with styled():
        for segment, brief in zip(assessed, summary["segments"], strict=True):
            title = wording.heading_of(segment) if len(assessed) > 1 else "Measured against theory"
            pictures = segment_pictures(segment) if segment["index"] in illustrated else {}
            lines = [wording.design_line(segment), *segment_lines(brief, summary)]
            table, design = result_rows(brief, summary["samples"]), Design.of(segment["design"])
            heading = f"The design ({design.model} model, {slot_words(design)})"
            sections += [
                Section(title, lines, table=table, headed=True, pictures=list(pictures.values())),
                Section(heading, table=design_rows(design)),
            ]
        sections += extra_sections(summary["extras"])
    sections.append(Section("Scenario and versions", table=_settings(manifest), folded=True))
    write_page(path, summary["name"] or "covertlab run", sections, summary["conclusion"])


def _settings(manifest: Manifest) -> list[tuple[str, str]]:
    tables = {**manifest["scenario"], "version": manifest["versions"]}
    tables["sha256"] = {each["key"]: each["sha256"] for each in manifest["inputs"]}
    return [
        (f"{table}.{key}", str(value)[:300])
        for table, keys in tables.items()
        for key, value in keys.items()
        if value not in (None, "", [])
    ]
