"""Bare samples, from a file or a pipe. Flags, the name or a text file describe them."""

import io
import re
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any

from covertlab.capture.files import sdriq, wav
from covertlab.capture.files import sigmf_fields as fields
from covertlab.capture.files.capture import Capture, Piece, file_opener, readable
from covertlab.capture.files.file_names import PORTAPACK, facts_in_name, type_in_name
from covertlab.capture.files.plausibility import (
    HEAD_BYTES,
    MAT,
    META_SINK,
    NPY,
    SDRIQ,
    WAV,
    foreign_content,
)
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError
from covertlab.text import place, read_text, shown

# A PortaPack writes a text file beside its samples, with one `key=value` a line.
_TEXTS = (".TXT", ".txt", ".Txt")
_KEYS = {"sample_rate": fields.rate, "center_frequency": fields.frequency}
_MAX_BYTES = 1 << 20


def open_raw(path: Path, stated: SampleType | None) -> Capture:
    named = type_in_name(path)
    capture = Capture(str(path), "raw", _known(str(path), stated or named), file_opener(path))
    capture.path = path
    if named and named != stated:
        capture.notes.append(
            f"the name suggests {named.name}, but --format says {stated.name}"
            if stated
            else f"took the format, {named.name}, from the file's name"
        )
    frequency = _describe(capture, path)
    capture.pieces = [Piece(0, capture.whole_samples(path.stat().st_size), 0, frequency)]
    return capture


def _describe(capture: Capture, path: Path) -> float | None:
    """Set the capture's rate, and give its centre frequency."""
    facts, rate, frequency, beside = facts_in_name(path.name), None, None, ""
    if path.suffix.lower() in PORTAPACK:
        if text := next(filter(Path.is_file, map(path.with_suffix, _TEXTS)), None):
            (rate, frequency), beside = _portapack_settings(text), text.name
        if rate is None:
            capture.notes.append(f"took no rate from {path.stem}.TXT, which is missing or has none")
    if rate is None and len(facts.rates) > 1:
        rates = " or ".join(f"{each:.12g}" for each in facts.rates[:3])
        capture.notes.append(f"took no rate from the name, which could mean {rates} S/s")
    capture.rate, capture.rate_origin = rate or facts.rate, beside if rate else "the file's name"
    origin = beside if frequency else "the file's name"
    if frequency := frequency or facts.frequency:
        capture.notes.append(f"took the frequency, {frequency:.12g} Hz, from {origin}")
    return frequency


def open_stream(
    name: str, stream: IO[bytes], stated: SampleType | None, check: bool
) -> tuple[Capture, bytes]:
    """The capture, and the first bytes of its samples, which it will still give."""
    with readable(name):
        head = stream.read(HEAD_BYTES)
    content, container, rate = foreign_content(head), "raw", None
    if content == WAV:
        own, rate, offset = wav.read_header(name, io.BytesIO(head))
        stated, container, head = stated or own, "WAV", head[offset:]
    elif content == SDRIQ:
        stated, rate, _ = sdriq.read_header(name, head, check)
        container, head = "SDRangel", head[sdriq.HEADER_BYTES :]
    elif content in (NPY, MAT, META_SINK):
        raise InputError(f"{name} holds {content}, which can't be read from a pipe; name the file")
    rewound = _Rewound(head, stream)
    capture = Capture(name, container, _known(name, stated), lambda: nullcontext(rewound))
    capture.is_stream, capture.rate, capture.rate_origin = True, rate, "the header"
    return capture, head


def _known(name: str, sample_type: SampleType | None) -> SampleType:
    if sample_type is None:
        raise InputError(
            f"the sample format of {name} is unknown: give --format cu8 (rtl_sdr), ci8 (HackRF), "
            "ci16 (UHD, bladeRF), cf32 (GNU Radio) or cf64"
        )
    return sample_type


class _Rewound(io.BytesIO):
    """A stream with the bytes that were read from it put back."""

    def __init__(self, head: bytes, rest: IO[bytes]) -> None:
        super().__init__(head)
        self._rest = rest

    def read(self, size: Any = -1) -> bytes:
        data = super().read(size)
        return data + self._rest.read(size - len(data))


def _portapack_settings(path: Path) -> tuple[float | None, float | None]:
    """The sample rate and the centre frequency. Other keys, such as a position, are passed over."""
    found: dict[str, float] = {}
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), 1):
        name, _, value = line.partition("=")
        key = re.sub(r"[ -]", "_", name.strip().lower())
        if key not in _KEYS:
            continue
        try:
            hertz = _KEYS[key](value.strip().strip("\"'"))
        except ValueError as error:
            raise InputError(f"{place(path, number)}: {key} = {shown(value)} {error}") from None
        if found.setdefault(key, hertz) != hertz:
            raise InputError(f"{place(path, number)}: {key} is given twice, with different values")
    return found.get("sample_rate"), found.get("center_frequency") or None
