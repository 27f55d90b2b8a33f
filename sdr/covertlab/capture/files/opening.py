"""Opening a capture of any kind, and refusing one that isn't what it claims to be."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from covertlab.capture.files.array_files import open_mat, open_npy
from covertlab.capture.files.capture import Capture, readable
from covertlab.capture.files.meta_sink import open_meta_sink
from covertlab.capture.files.plausibility import HEAD_BYTES, Content, foreign_content, mismatch
from covertlab.capture.files.raw import open_raw, open_stream, type_in_name
from covertlab.capture.files.sample_types import SampleType
from covertlab.capture.files.sdriq import open_sdriq
from covertlab.capture.files.sigmf_files import ARCHIVES, open_archive, open_pair
from covertlab.capture.files.wav import open_wav
from covertlab.errors import InputError
from covertlab.records.recording import DATA, META


@dataclass(frozen=True)
class Hints:
    """What the user says about a capture. With `loose`, the format is only a last resort."""

    sample_type: SampleType | None = None
    rate: float | None = None
    channel: int | None = None
    member: str | None = None
    check: bool = True
    loose: bool = False
    variable: str | None = None


def open_capture(source: str, hints: Hints) -> Capture:
    """`source` is a file, a SigMF stem, a run folder, or `-` for standard input."""
    with readable(source):
        path = Path(source)
        if source == "-" or path.is_fifo() or path.is_char_device():
            capture, head = _open_pipe(source, hints)
        else:
            capture = _open_file(_resolve(path), hints)
            head = _head(capture)
    if len(head) < capture.frame:
        raise InputError(f"{capture.name} is empty: it holds no whole sample")
    if hints.member is not None and capture.container != "SigMF archive":
        raise InputError(f"--member is for SigMF archives, and {capture.name} is none")
    if hints.variable is not None and capture.container != "MATLAB" and not hints.loose:
        raise InputError(f"--variable is for MATLAB files, and {capture.name} is none")
    if hints.check:
        _check_content(capture, head, hints)
    else:
        capture.sha512 = None
    _choose_channel(capture, hints.channel)
    _choose_rate(capture, hints.rate)
    return capture


def _open_pipe(source: str, hints: Hints) -> tuple[Capture, bytes]:
    if source != "-":
        stated = hints.sample_type or type_in_name(Path(source))
        return open_stream(source, Path(source).open("rb"), stated, hints.check)
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError(
            "standard input is not a pipe; use it as in: rtl_sdr - | covertlab detect -"
        )
    return open_stream("standard input", sys.stdin.buffer, hints.sample_type, hints.check)


def _resolve(path: Path) -> Path:
    if path.is_file():
        return path
    for candidate in (*(Path(f"{path}{end}") for end in (META, *ARCHIVES)), path / f"willie{META}"):
        if candidate.is_file():
            return candidate
    if path.is_dir():
        raise InputError(f"{path} is a folder with no willie{META}; name a recording")
    raise InputError(f"{path} does not exist")


def _content(path: Path) -> str | None:
    with path.open("rb") as file:
        return foreign_content(file.read(4096))


def _meta_sink_files(path: Path, content: str | None) -> tuple[Path, Path] | None:
    """The samples' file and the headers', which is the same one or has .hdr added to its name."""
    headers = Path(f"{path}.hdr")
    if content == Content.META_SINK and path.suffix == ".hdr":
        if not path.with_suffix("").is_file():
            raise InputError(f"{path} holds headers only, and {path.stem} is not beside it")
        return path.with_suffix(""), path
    if content == Content.META_SINK:
        return path, path
    may_exist = not content and len(os.fsencode(headers.name)) <= 255
    is_detached = may_exist and headers.is_file() and _content(headers) == Content.META_SINK
    return (path, headers) if is_detached else None


def _open_file(path: Path, hints: Hints) -> Capture:
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty")
    name, stated = path.name.lower(), hints.sample_type
    content, overruling = _content(path), None if hints.loose else stated
    meta = path.with_suffix(META.upper() if path.suffix.isupper() else META)
    if name.endswith(META):
        capture = open_pair(path)
    elif name.endswith(DATA) and meta.is_file():
        capture = open_pair(meta)
    elif name.endswith(ARCHIVES):
        capture = open_archive(path, hints.member)
    elif content == Content.WAV or (name.endswith(".wav") and not stated):
        capture = open_wav(path, overruling)
    elif content == Content.NPY or name.endswith(".npy"):
        capture = open_npy(path, overruling)
    elif content == Content.MAT or name.endswith(".mat"):
        capture = open_mat(path, hints.variable, overruling)
    elif content == Content.SDRIQ or name.endswith(".sdriq"):
        capture = open_sdriq(path, hints.check)
    elif files := _meta_sink_files(path, content):
        capture = open_meta_sink(*files, overruling)
    elif name.endswith(".sigmf-collection"):
        raise InputError(f"{path} is a collection; name one of its recordings")
    elif name.endswith(DATA) and not stated:
        raise InputError(f"{path} has no {meta.name} beside it; find that, or give --format")
    elif content and not stated:
        raise InputError(f"{path} is {content}, not IQ samples")
    else:
        return open_raw(path, None if hints.loose and type_in_name(path) else stated)
    if stated and stated != capture.sample_type and not hints.loose:
        raise InputError(
            f"{capture.name} says that it holds {capture.sample_type.name}, not {stated.name}; "
            "leave out --format"
        )
    return capture


def _head(capture: Capture) -> bytes:
    if not capture.pieces:
        return b""
    first = capture.pieces[0]
    with capture.opened() as file:
        file.seek(first.offset)
        return file.read(min(max(HEAD_BYTES, capture.frame), first.stop * capture.frame))


def _check_content(capture: Capture, head: bytes, hints: Hints) -> None:
    # These headers come from the program that wrote the samples, not from a person.
    if capture.container in ("NumPy", "MATLAB", "SDRangel"):
        return
    if capture.container == "WAV" and (hints.sample_type is None or hints.loose):
        # WAV has no signed bytes, so scripts put a HackRF's under the header for unsigned ones.
        if capture.sample_type.width == 1 and (reason := mismatch(head, capture.sample_type, True)):
            raise InputError(
                f"the bytes of {capture.name} are not the cu8 samples that its header states: "
                f"{reason}; give --format ci8, or --no-check to read them as they are"
            )
        return
    content = foreign_content(head)
    if reason := f"it is {content}" if content else mismatch(head, capture.sample_type):
        raise InputError(
            f"the bytes of {capture.name} are not {capture.sample_type.name} samples: {reason}; "
            "--no-check reads them anyway"
        )


def _choose_channel(capture: Capture, channel: int | None) -> None:
    if channel is None and capture.channels > 1:
        capture.notes.append(f"took channel 0 of {capture.channels}; --channel picks another")
    capture.channel = channel or 0
    if not 0 <= capture.channel < capture.channels:
        raise InputError(
            f"--channel {channel} is not in {capture.name}, whose last is {capture.channels - 1}"
        )


def _choose_rate(capture: Capture, rate: float | None) -> None:
    origin = capture.rate_origin
    if rate and capture.rate and rate != capture.rate:
        capture.notes.append(f"--rate replaces the file's own rate, {capture.rate:.12g} S/s")
    elif not rate and capture.rate and origin:
        capture.notes.append(f"took the rate, {capture.rate:.12g} S/s, from {origin}")
    capture.rate = rate or capture.rate
