"""Stereo WAV with I on the left and Q on the right, as RIFF or RF64.

The standard library reads neither floats nor RF64, and trusts lengths that recorders get wrong.
"""

import re
import struct
from pathlib import Path
from typing import IO

import numpy as np

from covertlab.capture.files.capture import Capture, Piece, file_opener
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError

_MAX_CHUNKS = 1000
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WRAP = 1 << 32
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9_ ]{3}")


def open_wav(path: Path, overruling: SampleType | None) -> Capture:
    with path.open("rb") as file:
        chunks, offset, stated = _chunks(path, file)
        own, rate = _format(path, chunks)
        capture = Capture(str(path), "WAV", overruling or own, file_opener(path), path=path)
        capture.rate, capture.rate_origin = rate, "the WAV header"
        if capture.sample_type != own:
            capture.notes.append(f"--format replaces the WAV header's own, {own.name}")
        if stated == _WRAP - 1 and len(chunks.get(b"ds64", b"")) >= 16:
            (stated,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        size = _data_size(file, offset, stated, path.stat().st_size - offset)
        if size != stated:
            capture.warnings.append(
                f"the WAV header gives {stated:,} bytes of samples, but {size:,} are there; "
                "those were read"
            )
        frequency = _auxiliary(capture, chunks.get(b"auxi", b""))
        capture.pieces = [Piece(0, capture.whole_samples(size), offset, frequency)]
        _refuse_mono(capture, file)
    return capture


def read_header(name: str, file: IO[bytes]) -> tuple[SampleType, float | None, int]:
    """The samples' type, rate and offset."""
    chunks, offset, _ = _chunks(name, file)
    return *_format(name, chunks), offset


def _chunks(path: Path | str, file: IO[bytes]) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk before the samples, and the samples' offset and stated size."""
    if not re.fullmatch(rb"(RIFF|RF64|BW64)....WAVE", file.read(12), re.S):
        raise InputError(f"{path} is not a WAV file: it has no RIFF or RF64 header")
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        if len(header := file.read(8)) < 8:
            break
        name, size = struct.unpack("<4sI", header)
        start = file.tell()
        if name == b"data":
            return chunks, start, size
        chunks[name] = file.read(min(size, 64))
        file.seek(start + size + size % 2)
    raise InputError(f"{path} is a damaged WAV file: it has no data chunk")


def _format(path: Path | str, chunks: dict[bytes, bytes]) -> tuple[SampleType, float | None]:
    if len(chunk := chunks.get(b"fmt ", b"")) < 16:
        raise InputError(f"{path} is a damaged WAV file: it has no format chunk")
    code, channels, rate, _, frame, bits = struct.unpack_from("<HHIIHH", chunk)
    if code == _EXTENSIBLE and len(chunk) >= 26:
        (code,) = struct.unpack_from("<H", chunk, 24)
    if channels != 2:
        found = "is mono audio" if channels == 1 else f"has {channels} channels"
        raise InputError(f"{path} {found}, not IQ: an IQ WAV file has two channels, I and Q")
    width = (bits + 7) // 8
    if width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()) or frame != 2 * width:
        raise InputError(
            f"{path} is neither PCM nor float (WAV format {code}, {bits} bits, {frame}-byte frames)"
        )
    kind = "f" if code == _FLOAT else "u" if width == 1 else "i"
    return SampleType(True, kind, width), float(rate) or None


def _data_size(file: IO[bytes], offset: int, stated: int, present: int) -> int:
    """The stated size wraps at 4 GiB, and a recorder that was killed never wrote it."""
    if stated >= present:
        return present
    size = stated + (present - stated) // _WRAP * _WRAP
    file.seek(offset + size + size % 2)
    after = file.read(8)
    if size and (len(after) < 8 or after.startswith((b"TAG", b"ID3"))):
        return size
    fits = int.from_bytes(after[4:], "little") <= present - size
    return size if _CHUNK_NAME.match(after) and fits else present


def _auxiliary(capture: Capture, chunk: bytes) -> float | None:
    """The centre frequency in SpectraVue's `auxi` chunk, which other recorders write too."""
    # It opens with the year; some programs put XML here instead.
    if len(chunk) < 40 or not 1970 <= int.from_bytes(chunk[:2], "little") <= 2200:
        return None
    frequency, converter_rate = struct.unpack_from("<II", chunk, 32)
    if converter_rate and converter_rate != capture.rate:
        capture.warnings.append(
            f"the WAV header's rate differs from the auxi chunk's, {converter_rate} S/s; "
            "give --rate if the header's is false"
        )
    return float(frequency) or None


def _refuse_mono(capture: Capture, file: IO[bytes]) -> None:
    count = capture.count or 0
    if count < 64:
        return
    heard = np.concatenate([capture.read(file, count * third // 3, 4096) for third in range(3)])
    if np.array_equal(heard.real, heard.imag) and np.unique(heard).size > 8:
        raise InputError(f"{capture.name} is mono audio, not IQ: its two channels are the same")
