"""From SigMF metadata and the size of its data to a capture."""

import bisect
import re
from array import array
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from covertlab.capture.files import sigmf_fields as fields
from covertlab.capture.files.capture import MAX_CHANNELS, Capture, Opener, Piece, RunFacts
from covertlab.capture.files.sample_types import SampleType
from covertlab.capture.files.sigmf_fields import Fields, Metadata
from covertlab.errors import InputError
from covertlab.records.recording import EXTENSION
from covertlab.scenario.quantities import parse_number
from covertlab.text import shown

_START = "core:sample_start"


def lay_out(meta: Metadata, name: str, opener: Opener, size: int) -> Capture:
    top = meta.globals
    meta.get(top, "core:version", _first_major("SigMF"))
    datatype = meta.need(top, "core:datatype", fields.text)
    sample_type = meta.need(top, "core:datatype", lambda _: SampleType.named(datatype))
    capture = Capture(name, "SigMF", sample_type, opener)
    if sample_type.width > 1 and not datatype.lower().endswith(("le", "be")):
        capture.notes.append(f"core:datatype names no byte order; took {sample_type.name}")
    capture.channels = meta.get(top, "core:num_channels", fields.positive_count) or 1
    if capture.channels > MAX_CHANNELS:
        raise meta.refusal(top, "core:num_channels", f"is above the limit, {MAX_CHANNELS}")
    capture.rate = meta.get(top, "core:sample_rate", fields.rate)
    capture.sha512 = (meta.get(top, "core:sha512", fields.text) or "").lower() or None
    size -= meta.get(top, "core:trailing_bytes", fields.index) or 0
    for_captures, for_annotations = _offsets(meta, capture, size // capture.frame)
    capture.pieces = _pieces(meta, capture, size, for_captures)
    if _declares_ours(meta, capture):
        _take_run(meta, capture)
    _take_annotations(meta, capture, for_annotations)
    return capture


def _first_major(what: str) -> Callable[[object], int]:
    def parse(value: object) -> int:
        major = re.match(r"v?(\d{1,9})", fields.text(value), re.I | re.A)
        if major and int(major[1]) > 1:
            raise ValueError(f"is newer than the {what} 1 that covertlab reads; upgrade covertlab")
        return 1

    return parse


def _starts(meta: Metadata, owners: list[Fields], offset: int = 0) -> list[int]:
    return [meta.need(owner, _START, fields.index) - offset for owner in owners]


def _offsets(meta: Metadata, capture: Capture, count: int) -> tuple[int, int]:
    """What to take from the captures' indices and the annotations', to count from the file's start.

    SigMF says that every index includes core:offset, and some writers leave it out of them all.
    """
    offset = meta.get(meta.globals, "core:offset", fields.index) or 0
    if not offset:
        return 0, 0
    captures = _starts(meta, [owner for owner in meta.captures if owner])
    marks = _starts(meta, meta.annotations)

    def inside(starts: list[int], shift: int) -> int:
        return sum(shift <= start < shift + count for start in starts)

    others = captures[1:] + marks
    with_it, without = inside(others, offset), inside(others, 0)
    if captures and captures[0] >= offset:
        shift, is_sure = offset, captures[0] == offset or captures[0] >= count
    else:
        shift = offset if with_it > without or (with_it == without and not captures) else 0
        is_sure = not others and captures in ([], [0])
    if marks and not inside(marks, shift) and inside(marks, offset - shift) == len(marks):
        capture.warnings.append(
            f"the captures and the annotations disagree on whether an index includes core:offset, "
            f"{offset:,}; each were read in the one way that puts them in the data"
        )
        return shift, offset - shift
    if not is_sure:
        reading = (
            "to include it, as SigMF says" if shift else "to count from the file's first sample"
        )
        capture.notes.append(
            f"core:offset, {offset:,}, can be read in two ways here; indices were taken {reading}"
        )
    if outside := len(marks) - inside(marks, shift):
        capture.notes.append(
            f"with core:offset, {outside:,} of {len(marks):,} annotations begin outside the data"
        )
    return shift, shift


def _pieces(meta: Metadata, capture: Capture, size: int, shift: int) -> list[Piece]:
    owners = [owner for owner in meta.captures if owner]
    starts = [max(0, start) for start in _starts(meta, owners, shift)]
    if not starts or starts[0] > 0:
        if starts:
            capture.notes.append(
                f"the first capture starts at {starts[0]:,}; all samples were read"
            )
        owners, starts = [{}, *owners], [0, *starts]
    pieces: list[Piece] = []
    offset = clock = 0
    for owner, start, stop in zip(owners, starts, [*starts[1:], None], strict=True):
        if stop is not None and stop < start:
            raise meta.refusal(owner, _START, "is after the next capture's; sort the captures")
        header = meta.get(owner, "core:header_bytes", fields.index) or 0
        frequency = meta.get(owner, "core:frequency", fields.frequency)
        counted = meta.get(owner, "core:global_index", fields.index)
        offset += header
        lost = 0 if counted is None else counted - start
        # A capture that only steps over a packet's header is no gap.
        joined = bool(header and pieces and "core:datetime" not in owner)
        joined = joined and (lost, frequency) == (clock, pieces[-1].frequency)
        is_last = stop is None or offset + (stop - start) * capture.frame > size
        if is_last and (stop is not None or offset > size):
            capture.warnings.append("the data ends before the metadata's captures do")
        if is_last or stop is None:
            stop = start + capture.whole_samples(max(0, size - offset))
        if stop > start:
            pieces.append(Piece(start, stop, offset, frequency, joined))
        if is_last:
            break
        offset, clock = offset + (stop - start) * capture.frame, lost
    return pieces


def _declares_ours(meta: Metadata, capture: Capture) -> bool:
    ours = False
    for extension in meta.objects(meta.globals, "core:extensions"):
        name = meta.get(extension, "name", fields.text) or ""
        if name.lower() == EXTENSION["name"]:
            ours = bool(meta.need(extension, "version", _first_major("covertlab extension")))
        elif meta.get(extension, "optional", fields.flag) is False:
            capture.warnings.append(
                f"the recording requires the extension {shown(name)}, unknown here"
            )
    return ours


def _take_run(meta: Metadata, capture: Capture) -> None:
    top = meta.globals
    samples = meta.get(top, "covertlab:slot_samples", fields.positive_count)
    if samples is None:
        return
    thresholds = [
        (meta.need(step, "sample_start", fields.index), meta.need(step, "threshold", parse_number))
        for step in meta.objects(top, "covertlab:thresholds")
    ]
    memory = meta.get(top, "covertlab:memory_slots", parse_number) or 0.0
    capture.run = RunFacts(samples, sorted(thresholds), memory)
    described = samples * meta.need(top, "covertlab:slots", fields.index)
    present = capture.count or 0
    if (status := meta.get(top, "covertlab:status", fields.text)) != "complete":
        capture.warnings.append(f"the run that made this recording is not complete ({status})")
    if described > present:
        capture.warnings.append(f"the data is cut off: it has {present:,} of {described:,} samples")
    elif described < present:
        if described == 0:
            raise InputError(f"{capture.name} is empty: its run ended before the first slot")
        # Their schedule is unknown, and they would count as silent.
        capture.warnings.append(
            f"the last {present - described:,} samples came after the metadata, and were left out"
        )
        capture.pieces = [
            piece._replace(stop=min(piece.stop, described))
            for piece in capture.pieces
            if piece.start < described
        ]


def _take_annotations(meta: Metadata, capture: Capture, shift: int) -> None:
    stops = [piece.stop for piece in capture.pieces]
    labelled: dict[str, array[int]] = defaultdict(lambda: array("q"))
    for owner, start in zip(meta.annotations, _starts(meta, meta.annotations, shift), strict=True):
        count = meta.get(owner, "core:sample_count", fields.index)
        if count is None:  # It lasts to the end of its capture.
            at = bisect.bisect_right(stops, start)
            count = stops[at] - start if at < len(stops) else 0
        label = meta.get(owner, "core:label", fields.text) or ""
        labelled[label].extend((max(0, start), max(0, start + count)))
    capture.annotations = {label: np.array(rows).reshape(-1, 2) for label, rows in labelled.items()}
