"""Bare samples, from a file or a pipe. Flags, the name or a text file describe them."""

import io
import re
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from covertlab.capture.files import sdriq, wav
from covertlab.capture.files import sigmf_fields as fields
from covertlab.capture.files.capture import Capture, Piece, file_opener, readable
from covertlab.capture.files.plausibility import HEAD_BYTES, Content, foreign_content
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError
from covertlab.scenario.quantities import parse_frequency
from covertlab.text import place, read_text, shown

# A PortaPack writes a text file beside its samples, with one `key=value` a line.
_TEXTS = (".TXT", ".txt", ".Txt")
_KEYS = {"sample_rate": fields.rate, "center_frequency": fields.frequency}
_MAX_BYTES = 1 << 20

PORTAPACK = {".c16": "ci16", ".c8": "ci8"}
_FLAGS = re.I | re.A
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_([1-9]\d{0,11})_fc", _FLAGS)
_NUMBER = r"\d{1,12}(?:\.\d{1,9})?"
_RTL_433 = re.compile(rf"(?<![^_ -])({_NUMBER})M_({_NUMBER})k(?![a-z0-9])", _FLAGS)
_QUANTITY = re.compile(rf"(?<![^_ -])({_NUMBER})([kmg]?)(sps|hz)(?![a-z])", _FLAGS)
# What may be the whole part of a number whose decimal point is written as `_`.
_WHOLE_PART = re.compile(r"(?<![^_ -])(0|[1-9]\d{0,2})_$", _FLAGS)
_DATE = re.compile(r"(?<!\d)(19|20)\d\d[_-]\d\d[_-]\d\d([_-]\d\d[_-]\d\d([_-]\d\d)?)?_$", _FLAGS)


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
    if content == Content.WAV:
        own, rate, offset = wav.read_header(name, io.BytesIO(head))
        stated, container, head = stated or own, "WAV", head[offset:]
    elif content == Content.SDRIQ:
        stated, rate, _ = sdriq.read_header(name, head, check)
        container, head = "SDRangel", head[sdriq.HEADER_BYTES :]
    elif content in (Content.NPY, Content.MAT, Content.META_SINK):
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


class NameFacts(NamedTuple):
    """`rates` has every rate that the name could mean."""

    rates: tuple[float, ...] = ()
    frequency: float | None = None

    @property
    def rate(self) -> float | None:
        return self.rates[0] if len(self.rates) == 1 else None


class _Quantity(NamedTuple):
    is_rate: bool
    values: set[float]
    begin: int
    end: int


def type_in_name(path: Path) -> SampleType | None:
    with suppress(ValueError):
        return SampleType.named(PORTAPACK.get(path.suffix.lower(), path.suffix[1:]))
    return SampleType.named("cf32") if _GQRX.search(path.name) else None


def facts_in_name(name: str) -> NameFacts:
    """As Gqrx, URH, rtl_433 and people write it."""
    is_urh = bool(re.search(r"\.complex(16[su]|32[su])?$|hz-[\d_]+[kmg]?sps", name, _FLAGS))
    found = [_quantity(name, match, is_urh) for match in _QUANTITY.finditer(name)]
    rates = {value for each in found if each.is_rate for value in each.values}
    # Hertz may as well be a tone's or a filter's. The centre is the one just before the rate.
    hertz = [each for each in found if not each.is_rate]
    centres = [a for a in hertz if any(b.is_rate and b.begin == a.end + 1 for b in found)]
    centres = centres or (hertz if is_urh and len(hertz) == 1 else [])
    frequencies = {value for each in centres for value in each.values}
    for gqrx in _GQRX.finditer(name):
        frequencies.add(float(gqrx[1]))
        rates.add(float(gqrx[2]))
    for pair in _RTL_433.finditer(name):
        if "." in pair[1] or not _WHOLE_PART.search(name[: pair.start()]):
            frequencies.add(parse_frequency(f"{pair[1]}M"))
        rates.add(parse_frequency(f"{pair[2]}k"))
    frequency = frequencies.pop() if len(frequencies) == 1 else None
    usable = sorted(rate for rate in rates if 0 < rate <= 1e12)
    return NameFacts(tuple(usable), frequency if frequency and frequency <= 1e12 else None)


def _quantity(name: str, match: re.Match[str], is_urh: bool) -> _Quantity:
    """`2_5Msps` is 2.5 MS/s from URH, and may be take 2 at 5 MS/s from anyone else."""
    digits, prefix, before = match[1], match[2], name[: match.start()]
    values, begin = {parse_frequency(digits + prefix)}, match.start()
    whole = _WHOLE_PART.search(before)
    if whole and prefix and "." not in digits and not _DATE.search(before):
        decimal, begin = parse_frequency(f"{whole[1]}.{digits}{prefix}"), whole.start()
        is_certain = digits.startswith("0") or (is_urh and not before[:begin].endswith(("_", " ")))
        values = {decimal} if is_certain else values | {decimal}
    return _Quantity(match[3].lower() == "sps", values, begin, match.end())
