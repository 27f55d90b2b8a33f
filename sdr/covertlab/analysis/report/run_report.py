"""A run's HTML report."""

import importlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from covertlab.analysis import findings, wording
from covertlab.analysis.report.page import Section, write_page
from covertlab.analysis.report.plots import segment_pictures
from covertlab.analysis.report.style import styled
from covertlab.analysis.results import Assessed, Summary
from covertlab.records.manifest import Manifest

# Extras that have a module of their name here, with `rows(extra)` and `section(extra)`.
_EXTRAS = ("fdma", "message", "radio", "nodes", "recording")
_ILLUSTRATED_SEGMENTS = 12


def extra_views(summary: Summary) -> list[tuple[Any, Any]]:
    """(module, extra) for each option that the run used and that has results of its own."""
    return [
        (importlib.import_module(f"covertlab.analysis.report.{name}"), summary["extras"][name])
        for name in _EXTRAS
        if summary["extras"].get(name) is not None
    ]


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
            lines = findings.segment_lines(brief, summary)
            sections += _segment(
                segment, title, lines, summary["samples"], segment["index"] in illustrated
            )
        sections += [view.section(extra) for view, extra in extra_views(summary)]
    sections.append(Section("Scenario and versions", table=_settings(manifest), folded=True))
    write_page(path, summary["name"] or "covertlab run", sections, summary["conclusion"])


def _segment(
    segment: Assessed, title: str, lines: Sequence[str], samples: int, illustrated: bool
) -> list[Section]:
    design = segment["design"]
    results = Section(
        title,
        lines=[wording.design_line(segment), *lines],
        table=wording.result_rows(segment, samples),
        headed=True,
        pictures=list(segment_pictures(segment).values()) if illustrated else [],
    )
    heading = f"The design ({design['model']} model, {wording.slot_words(design)})"
    return [results, Section(heading, table=wording.design_rows(design))]


def _settings(manifest: Manifest) -> list[tuple[str, str]]:
    tables = {**manifest["scenario"], "version": manifest["versions"]}
    tables["sha256"] = {each["key"]: each["sha256"] for each in manifest["inputs"]}
    return [
        (f"{table}.{key}", str(value)[:300])
        for table, keys in tables.items()
        for key, value in keys.items()
        if value not in (None, "", [])
    ]
