"""What `detect` is asked to do, checked and in numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from covertlab.capture.files.capture import Capture, Span
from covertlab.errors import InputError
from covertlab.scenario.core_tables import MAX_SAMPLES
from covertlab.scenario.quantities import (
    parse_count,
    parse_fraction,
    parse_number,
    parse_power,
)
from covertlab.text import shown

DEFAULT_FALSE_ALARM = 1e-3
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6}

Value = TypeVar("Value")


@dataclass(frozen=True)
class Request:
    """None leaves the choice to the capture, or to the default."""

    window: int | None = None
    offset: float | None = None
    width: float | None = None
    remove_dc: bool = False
    threshold: float | None = None
    false_alarm: float | None = None
    noise: Capture | None = None
    noise_span: str | None = None
    truth: str | None = None
    min_windows: int = 1
    pace: bool = False

    def __post_init__(self) -> None:
        if self.threshold is not None and (self.has_noise or self.false_alarm is not None):
            raise InputError("--threshold can't go with --false-alarm, --noise or --noise-span")
        if self.offset is not None and self.width is None:
            raise InputError("--offset needs --width, the band's width in hertz")

    @property
    def has_noise(self) -> bool:
        return self.noise is not None or self.noise_span is not None


def parsed(flag: str, typed: str | None, parse: Callable[[str], Value]) -> Value | None:
    try:
        return None if typed is None else parse(typed)
    except ValueError as error:
        raise InputError(f"{flag} {shown(typed)} {error}") from None


def window_length(typed: str) -> int:
    if not 1 <= (samples := parse_count(typed)) <= MAX_SAMPLES:
        raise ValueError(f"must be between 1 and {MAX_SAMPLES}")
    return samples


def probability(typed: str) -> float:
    if not 1e-12 <= (share := parse_fraction(typed)) <= 0.5:
        raise ValueError("must be between 1e-12 and 0.5, as in 0.001 or 1%")
    return share


def level(typed: str) -> float:
    if (power := parse_power(re.sub(r"(?i)(?<=db)fs\s*$", "", typed))) <= 0:
        raise ValueError("must be a power above 0, or carry its unit, as in -30dB")
    return power


def noise_span(typed: str, capture: Capture) -> Span:
    """START:STOP in samples, or in s, ms or us. An end that is left out is the capture's."""

    def position(text: str) -> int:
        if not (timed := re.fullmatch(r"(.*?)\s*([muµ]?s)", text.strip(), re.I)):
            return parse_count(text)
        if capture.rate is None:
            raise ValueError("is in seconds, which needs --rate")
        return round(parse_number(timed[1]) * _SECONDS[timed[2].lower()] * capture.rate)

    first, colon, last = typed.partition(":")
    if not colon:
        raise ValueError("must be START:STOP, as in 0:100000 or 0:50ms")
    start = position(first) if first.strip() else 0
    stop = position(last) if last.strip() else capture.count
    if capture.count is not None and max(start, stop or 0) > capture.count:
        raise ValueError(f"goes past the {capture.count:,} samples of {capture.name}")
    if stop is None or not 0 <= start < stop:
        raise ValueError("must have a STOP after its START")
    return Span(start, stop)
