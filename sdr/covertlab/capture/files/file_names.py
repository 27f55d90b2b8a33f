"""What a file's name says about its samples, as Gqrx, URH, rtl_433 and people write it."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from covertlab.capture.files.sample_types import SampleType
from covertlab.scenario.quantities import parse_frequency

PORTAPACK = {".c16": "ci16", ".c8": "ci8"}
_FLAGS = re.I | re.A
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_([1-9]\d{0,11})_fc", _FLAGS)
_NUMBER = r"\d{1,12}(?:\.\d{1,9})?"
_RTL_433 = re.compile(rf"(?<![^_ -])({_NUMBER})M_({_NUMBER})k(?![a-z0-9])", _FLAGS)
_QUANTITY = re.compile(rf"(?<![^_ -])({_NUMBER})([kmg]?)(sps|hz)(?![a-z])", _FLAGS)
# What may be the whole part of a number whose decimal point is written as `_`.
_WHOLE_PART = re.compile(r"(?<![^_ -])(0|[1-9]\d{0,2})_$", _FLAGS)
_DATE = re.compile(r"(?<!\d)(19|20)\d\d[_-]\d\d[_-]\d\d([_-]\d\d[_-]\d\d([_-]\d\d)?)?_$", _FLAGS)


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
