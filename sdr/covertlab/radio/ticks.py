"""A device's time as ticks: samples on its clock."""


def to_ticks(seconds: int, fraction: float, rate: float) -> int:
    """A UHD time in samples. Whole numbers keep it exact on a clock that counts from 1970."""
    whole = int(rate)
    return seconds * whole + round(seconds * (rate - whole) + fraction * rate)


def from_ticks(ticks: int, rate: float) -> tuple[int, float]:
    seconds, whole = int(ticks // rate), int(rate)
    return seconds, (ticks - seconds * whole - seconds * (rate - whole)) / rate
