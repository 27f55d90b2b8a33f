"""Bare samples, from a file or a pipe. Only flags and the file's name can describe them."""

import io
import re
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, Any

from covertlab.errors import InputError
from covertlab.records.iq.capture import Capture, Piece, file_opener, readable
from covertlab.records.iq.plausibility import HEAD_BYTES
from covertlab.records.iq.sample_types import SampleType
from covertlab.scenario.quantities import parse_frequency

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_([1-9]\d{0,11})_fc", re.I | re.A)
_RATE = re.compile(r"(?:^|[_ -])(\d{1,10}(?:\.\d{1,9})?[kmg]?sps)(?![a-z])", re.I | re.A)


def type_in_name(path: Path) -> SampleType | None:
    with suppress(ValueError):
        return SampleType.named(path.suffix[1:])
    return SampleType.named("cf32") if _GQRX.search(path.name) else None


def open_raw(path: Path, stated: SampleType | None) -> Capture:
    named = type_in_name(path)
    capture = Capture(str(path), "raw", _known(str(path), stated or named), file_opener(path))
    capture.path, frequency = path, None
    if named and named != stated:
        capture.notes.append(
            f"the name suggests {named.name}, but --format says {stated.name}"
            if stated
            else f"took the format, {named.name}, from the file's name"
        )
    if gqrx := _GQRX.search(path.name):
        frequency, capture.rate = float(gqrx[1]), float(gqrx[2])
        capture.notes.append(f"took the frequency, {gqrx[1]} Hz, from the Gqrx-style name")
    elif rate := _RATE.search(path.name):
        capture.rate = parse_frequency(rate[1]) or None
    capture.pieces = [Piece(0, capture.whole_samples(path.stat().st_size), 0, frequency)]
    return capture


def open_stream(name: str, stream: IO[bytes], stated: SampleType | None) -> tuple[Capture, bytes]:
    """The capture, and its first bytes, which it will still give."""
    sample_type = _known(name, stated)
    with readable(name):
        head = stream.read(HEAD_BYTES)
    rewound = _Rewound(head, stream)
    return Capture(name, "raw", sample_type, lambda: nullcontext(rewound), is_stream=True), head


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
