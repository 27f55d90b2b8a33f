"""Values as people type them: `-3dB`, `5%`, `915 MHz`, `2e6`, numbers in quotes."""

import math
import re
from decimal import Decimal
from typing import Annotated, Any

from pydantic import BeforeValidator

from covertlab.text import encodable

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?)\s*(.*)", re.I | re.A)
_PREFIXES = {"": 0, "k": 3, "m": 6, "g": 9}
_PERCENT = {"": 0, "%": -2}
_HERTZ = {
    prefix + unit: exponent
    for prefix, exponent in _PREFIXES.items()
    for unit in ("", "hz", "s/s", "sps")
}


def _split(value: Any) -> tuple[Decimal, str]:
    """The number and the lower-case unit of a value."""
    if isinstance(value, bool) or not (isinstance(value, str) or hasattr(value, "__float__")):
        raise ValueError("must be a number")
    text = " ".join(str(value).split()).replace("\N{MINUS SIGN}", "-")
    if re.match(r"[+-]?(nan|inf)", text, re.I):
        raise ValueError("must be a finite number")
    if "," in text:
        raise ValueError("has a comma, which is ambiguous; write 0.5 or 1000")
    found = _NUMBER.fullmatch(re.sub(r"(?<=\d)_(?=\d)", "", text)) if len(text) <= 64 else None
    if found is None:
        raise ValueError("must be a number")
    return Decimal(found[1]), found[2].lower()


def _scaled(value: Any, units: dict[str, int], example: str) -> Decimal:
    number, unit = _split(value)
    if unit not in units:
        raise ValueError(f"must be a number such as {example}")
    if not math.isfinite(scaled := number.scaleb(units[unit])):
        raise ValueError("must be a finite number")
    return scaled


def parse_number(value: Any) -> float:
    return float(_scaled(value, {"": 0}, "1.5"))


def parse_fraction(value: Any) -> float:
    return float(_scaled(value, _PERCENT, "0.05 or 5%"))


def parse_frequency(value: Any) -> float:
    """Hertz, or samples a second. `m` is mega in either case: nothing here is in millihertz."""
    return float(_scaled(value, _HERTZ, "2e6, 915 MHz or 2 MS/s"))


def parse_decibels(value: Any) -> float:
    return float(_scaled(value, {"": 0, "db": 0}, "20 or 20 dB"))


def parse_count(value: Any) -> int:
    number = _scaled(value, {"": 0}, "1000 or 2e6")
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.strip()):
        raise ValueError(f"is ambiguous; write {int(number)} or {int(number * 1000)}")
    if number != number.to_integral_value():
        raise ValueError("must be a whole number")
    return int(number)


def parse_power(value: Any) -> float:
    """A linear power or gain, from a plain number or one in dB."""
    number = float(_scaled(value, {"": 0, "db": 0}, "0.5 or -3dB"))
    return float(10 ** min(number / 10, 300)) if _split(value)[1] else number


def parse_word(value: Any) -> Any:
    """A key or a choice, whatever its case, with `-` or a space for `_`."""
    return re.sub(r"[-\s]+", "_", value.strip().lower()) if isinstance(value, str) else value


def _parse_flag(value: Any) -> Any:
    return value.strip() if isinstance(value, str) else value


def _parse_text(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        raise ValueError("must be text")
    return encodable(str(value))


Number = Annotated[float, BeforeValidator(parse_number)]
Fraction = Annotated[float, BeforeValidator(parse_fraction)]
Frequency = Annotated[float, BeforeValidator(parse_frequency)]
Decibels = Annotated[float, BeforeValidator(parse_decibels)]
Count = Annotated[int, BeforeValidator(parse_count)]
Power = Annotated[float, BeforeValidator(parse_power)]
Flag = Annotated[bool, BeforeValidator(_parse_flag)]
Text = Annotated[str, BeforeValidator(_parse_text)]
Word = BeforeValidator(parse_word)
