"""A run's HTML report. The terminal shows the tables of its options' sections too."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from covertlab.analysis import wording
from covertlab.analysis.design import Design, design_rows, slot_words
from covertlab.analysis.report.page import Picture, Section, write_page
from covertlab.analysis.report.plots import segment_pictures
from covertlab.analysis.report.radio import nodes_section, radio_section
from covertlab.analysis.report.style import ACTIVE, GREY, SILENT, new_plot, styled
from covertlab.analysis.results import Assessed, Summary
from covertlab.analysis.segment_table import result_rows, segment_lines
from covertlab.analysis.wording import Rows, number
from covertlab.errors import InputError
from covertlab.formats import FDMA_RESULTS_VERSION
from covertlab.records.extras import FdmaResults, MessageResults, RecordingResults
from covertlab.records.manifest import Manifest
from covertlab.records.recording import SEED_WARNING

_ILLUSTRATED_SEGMENTS = 12

_RATES = {
    "cooperating": "User's rate, cooperating (bit/sample)",
    "idle": "User's rate, not cooperating",
}
_VERDICTS = {True: "agrees", False: "DISAGREES", None: "not enough data"}

_CAUTION = (
    "This is a research testbed: covertness holds for the modelled warden and channel, "
    "and the keying is not vetted cryptography."
)


def extra_sections(extras: Mapping[str, Any]) -> list[Section]:
    """One for each option that the run used and that has results of its own."""
    makers: dict[str, Callable[[Any], Section]] = {
        "fdma": fdma_section,
        "message": message_section,
        "radio": radio_section,
        "nodes": nodes_section,
        "recording": recording_section,
    }
    return [make(extras[name]) for name, make in makers.items() if extras.get(name)]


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


def fdma_section(extra: FdmaResults) -> Section:
    if extra["version"] > FDMA_RESULTS_VERSION:
        raise InputError(
            f"the FDMA results have version {extra['version']}, which needs a newer covertlab"
        )
    table: Rows = [
        (f"FDMA, {extra['users_on_air'] + 1} bands", "Measured", "95% interval", "Theory", "")
    ]
    for group, label in _RATES.items():
        if (rate := extra["rates"][group]) is None:
            table.append((label, "no slots", "", "", ""))
            continue
        value, low, high, theory = map(
            number, (rate["value"], rate["low"], rate["high"], rate["theory"])
        )
        table.append((label, value, f"{low} to {high}", theory, _VERDICTS[rate["agrees"]]))
    for label, error in (
        ("Leakage from a neighbour", extra["leakage_db"]),
        ("Distortion in a band", extra["distortion_db"]),
    ):
        table.append((label, f"{error['measured']:.1f} dB", "", f"{error['theory']:.1f} dB", ""))
    return Section(
        "The FDMA uplink",
        lines=[
            "A user's rate is the mean of log2(1 + SINR), from Bob's samples of its own band. "
            "Theory takes no account of cooperation, which must leave the rate unchanged.",
            "Leakage and distortion come from a noiseless burst through the same filters.",
        ],
        table=table,
        headed=True,
        pictures=_spectra(extra) if extra["spectrum_db"] else [],
    )


def _spectra(extra: FdmaResults) -> list[Picture]:
    half = extra["channels"] / 2
    caption = "From samples taken through the run, on a scale where a band peaks at its power."
    pictures = [_spectrum(extra, half, "Wideband spectrum at Bob", caption)]
    if half > 6:
        caption = "Each band's pulse has died away where the next band begins."
        pictures.append(_spectrum(extra, 3.5, "Alice's band and its neighbours", caption))
    return pictures


def _spectrum(extra: FdmaResults, reach: float, title: str, caption: str) -> Picture:
    figure, axes = new_plot("Frequency (band spacings from Alice)", "Signal and noise (dB)")
    levels, half = extra["spectrum_db"] or [], extra["channels"] / 2
    frequencies = np.linspace(-half, half, len(levels), endpoint=False)
    axes.axvspan(-0.5, 0.5, color=ACTIVE, alpha=0.25, linewidth=0, label="Alice's band")
    axes.plot(frequencies, levels, color=SILENT, linewidth=0.9, label="measured")
    axes.axhline(extra["noise_db"], color=GREY, linestyle="--", label="noise")
    axes.set_xlim(-reach, reach)
    figure.legend(loc="outside upper center", ncols=3)
    return Picture(title, caption, figure)


def message_section(extra: MessageResults) -> Section:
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


def recording_section(extra: RecordingResults) -> Section:
    gaps = max(0, extra["captures"] - 1)
    table = [
        ("Recordings", ", ".join(extra["files"])),
        ("Recorded", f"{extra['slots']:,} slots, {extra['bytes'] / 1e6:,.1f} MB, {gaps:,} gaps"),
        ("Caution", SEED_WARNING),
    ]
    line = "The samples are in the run folder as SigMF. covertlab detect replays Willie's."
    return Section("Recordings", [line], table=table)
