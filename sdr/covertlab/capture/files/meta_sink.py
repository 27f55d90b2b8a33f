"""Files from GNU Radio's File Meta Sink. Only this reader needs GNU Radio, to parse the headers."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from covertlab.capture.files.capture import Capture, Piece, file_opener
from covertlab.capture.files.plausibility import Content, foreign_content
from covertlab.capture.files.sample_types import SampleType
from covertlab.engines.availability import gnuradio_problem
from covertlab.errors import CovertlabError, InputError

MAX_SEGMENTS = 200_000
_HEADER_BYTES, _MAX_EXTRA_BYTES = 149, 1 << 20
_NUMBERS = {
    "bytes": ("i", 1),
    "short": ("i", 2),
    "int": ("i", 4),
    "long": ("i", 4),
    "float": ("f", 4),
    "double": ("f", 8),
}
# PMT's reader trusts every length that it meets, so it is given only entries of these shapes.
_INTEGER, _COUNT, _REAL = rb"\x03.{4}", rb"\x0b.{8}", rb"\x04.{8}"
_SHAPES = {
    b"version": _INTEGER,
    b"rx_rate": _REAL,
    b"rx_time": rb"\x0c\0\0\0\x02" + _COUNT + _REAL,
    b"size": _INTEGER,
    b"type": _INTEGER,
    b"cplx": rb"[\0\x01]",
    b"strt": _COUNT,
    b"bytes": _COUNT,
}
_ENTRIES = {
    key: re.compile(rb"[\x07\x09](\x07\x02\0\x%02x%b%b)" % (len(key), key, shape), re.S)
    for key, shape in _SHAPES.items()
}
_FREQUENCY = re.compile(
    rb"\x07\x02\0\x07rx_freq(%b|%b|%b|\x0d.{8})" % (_REAL, _INTEGER, _COUNT), re.S
)


class _Header(NamedTuple):
    """`length` is its own size in bytes, and `size` that of the samples that it describes."""

    length: int
    size: int
    item: int
    number: str
    is_complex: bool
    rate: float
    time: tuple[int, float]
    frequency: float | None


def open_meta_sink(path: Path, headers: Path, stated: SampleType | None) -> Capture:
    """`headers` is `path` itself if they are attached. `stated` overrules their type."""
    if problem := gnuradio_problem():
        raise CovertlabError(f"a File Meta Sink's headers need GNU Radio, but {problem}")
    size = path.stat().st_size
    with headers.open("rb") as file:
        segments = list(_segments(file, headers, size, path == headers))
    first, _, _ = next((each for each in segments if each[2]), segments[0])
    sample_type = stated or _sample_type(headers, first)
    capture = Capture(str(path), "File Meta Sink", sample_type, file_opener(path), path=path)
    if stated:
        capture.notes.append(f"took the format, {stated.name}, from --format, not from the header")
    elif first.item > sample_type.size:
        capture.notes.append(
            f"took each item of {first.item} bytes for {first.item // sample_type.size} "
            f"consecutive {sample_type.name} samples; --format overrules the header"
        )
    before, start = None, 0
    for header, offset, present in segments:
        if present != header.size:
            capture.warnings.append(
                f"the last header gives {header.size:,} bytes of samples, but {present:,} are "
                "there; those were read"
            )
        if count := capture.whole_samples(present):
            if (header.item, header.number) != (first.item, first.number):
                raise _damaged(headers, "its headers differ on the samples' type")
            joined = before is not None and _follows(before, header)
            capture.pieces.append(Piece(start, start + count, offset, header.frequency, joined))
            before, start = header, start + count
    rates = {header.rate for header, _, present in segments if present}
    if len(rates) > 1:
        capture.warnings.append("the headers give several sample rates, so none was taken")
    elif rates and 1e-6 <= (rate := rates.pop() * max(1, first.item // sample_type.size)) <= 1e12:
        capture.rate = rate
    return capture


def _segments(
    file: IO[bytes], headers: Path, size: int, is_attached: bool
) -> Iterator[tuple[_Header, int, int]]:
    """Each header, with the place of its samples and how many of their bytes are there."""
    at, offset, end = 0, 0, headers.stat().st_size
    for _ in range(MAX_SEGMENTS):
        header = _read_header(file, headers, at)
        at += header.length
        offset = at if is_attached else offset
        present = min(header.size, size - offset)
        at += present * is_attached
        file.seek(at)
        # A sink that was killed never went back to write the last segment's size.
        if (
            is_attached
            and not header.size
            and foreign_content(file.read(_HEADER_BYTES)) != Content.META_SINK
        ):
            at = end
        if at + _HEADER_BYTES > end or present < header.size:
            cut_in_header = is_attached and header.size > 0
            yield header, offset, present if cut_in_header else size - offset
            return
        yield header, offset, present
        offset += present
    raise InputError(f"{headers} has more headers than the limit, {MAX_SEGMENTS:,}")


def _read_header(file: IO[bytes], headers: Path, at: int) -> _Header:
    import pmt
    from gnuradio.blocks import parse_file_metadata

    file.seek(at)
    data, entries = file.read(_HEADER_BYTES), []
    if len(data) < _HEADER_BYTES:
        raise _damaged(headers, f"it is cut off inside the header at byte {at:,}")
    for key, shape in _ENTRIES.items():
        if not (found := shape.search(data)):
            raise _damaged(headers, f"the header at byte {at:,} has no readable {key.decode()}")
        entries.append(b"\x09" + found[1])
    try:
        info = parse_file_metadata.parse_header(pmt.deserialize_str(b"".join(entries) + b"\x06"))
    except (KeyError, ZeroDivisionError):
        raise _damaged(headers, f"the header at byte {at:,} has no known type or size") from None
    extra = file.read(min(max(0, info["extra_len"]), _MAX_EXTRA_BYTES))
    if len(extra) != info["extra_len"] or (extra and not extra.endswith(b"\x06")):
        raise _damaged(headers, f"the header at byte {at:,} gives a false length for itself")
    tuned = _FREQUENCY.search(extra)
    frequency = float(pmt.to_python(pmt.deserialize_str(tuned[1]))) if tuned else 0.0
    time = (info["rx_time_secs"], info["rx_time_fracs"])
    facts = (info[key] for key in ("hdr_len", "nbytes", "size", "type", "cplx", "rx_rate"))
    length, size, item, number, is_complex, rate = facts
    centre = frequency if 0 < abs(frequency) <= 1e12 else None
    return _Header(length, size, item, number, is_complex, rate, time, centre)


def _sample_type(headers: Path, header: _Header) -> SampleType:
    if header.number in _NUMBERS:
        sample_type = SampleType(header.is_complex, *_NUMBERS[header.number])
        if header.item > 0 and header.item % sample_type.size == 0:
            return sample_type
    raise InputError(
        f"the File Meta Sink header of {headers} gives items of {header.item} bytes and the type "
        f"{'complex ' * header.is_complex}{header.number}, which are no samples; give --format"
    )


def _follows(before: _Header, after: _Header) -> bool:
    """Whether no samples were lost between them. A tag leaves the time as it was, so only a time
    that is too late shows a gap.
    """
    if (before.rate, before.frequency) != (after.rate, after.frequency):
        return False
    passed = after.time[0] - before.time[0] + after.time[1] - before.time[1]
    lost = passed * before.rate - before.size / before.item
    return not math.isfinite(lost) or lost < 0.5


def _damaged(headers: Path, cause: str) -> InputError:
    return InputError(f"{headers} is a damaged File Meta Sink file: {cause}")
