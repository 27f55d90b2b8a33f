"""SDRangel's .sdriq: a header of 32 bytes, then 16-bit numbers, or 24-bit ones in 32-bit words."""

import struct
import zlib
from pathlib import Path

from covertlab.capture.files.capture import Capture, Piece, file_opener
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError

# The rate, the frequency, the time, the bits, a filler, and the CRC-32 of all those.
_HEADER = struct.Struct("<IQQIII")
HEADER_BYTES = _HEADER.size
_TYPES = {16: SampleType(True, "i", 2), 24: SampleType(True, "i", 4, bits=24)}


def is_sdriq(head: bytes) -> bool:
    return len(head) >= HEADER_BYTES and zlib.crc32(head[:28]) == _HEADER.unpack_from(head)[-1]


def read_header(name: str, head: bytes, check: bool) -> tuple[SampleType, float | None, float]:
    """The samples' type, their rate and the centre frequency."""
    if len(head) < HEADER_BYTES:
        raise InputError(f"{name} is cut off inside its .sdriq header of {HEADER_BYTES} bytes")
    rate, frequency, _, bits, _, _ = _HEADER.unpack_from(head)
    if check and not is_sdriq(head):
        raise InputError(
            f"the .sdriq header of {name} fails its CRC: it is damaged, or from before SDRangel "
            "4.2.1; --no-check reads it anyway"
        )
    if bits not in _TYPES:
        raise InputError(f"the .sdriq header of {name} gives samples of {bits} bits, not 16 or 24")
    return _TYPES[bits], float(rate) or None, float(frequency)


def open_sdriq(path: Path, check: bool) -> Capture:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
    sample_type, rate, frequency = read_header(str(path), head, check)
    capture = Capture(str(path), "SDRangel", sample_type, file_opener(path), path=path, rate=rate)
    if not is_sdriq(head):
        capture.warnings.append("the header fails its CRC, so its rate and frequency may be false")
    count = capture.whole_samples(path.stat().st_size - HEADER_BYTES)
    capture.pieces = [Piece(0, count, HEADER_BYTES, frequency if 0 < frequency <= 1e12 else None)]
    return capture
