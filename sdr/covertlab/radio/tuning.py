"""Frequency and gain. UHD takes any value of either, and sets what it can without a word."""

from functools import cache
from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.radio import uhd_blocks
from covertlab.radio.virtual import split_arguments

# Manuals round a range's ends: a B210's 89.75 dB is quoted as 89.8.
_GAIN_SLACK_DB = 0.1


def gain_range(block: Any, channel: int = 0) -> tuple[float, float]:
    found = block.get_gain_range(channel)
    return found.start(), found.stop()


def check_gain(name: str, gain: float, block: Any, channel: int = 0) -> None:
    """Refuse a gain out of range, which UHD would turn into the greatest or the least."""
    least, most = gain_range(block, channel)
    if not least - _GAIN_SLACK_DB <= gain <= most + _GAIN_SLACK_DB:
        raise InputError(
            f"{name} = {gain:g} dB is outside this radio's range, {least:g} to {most:g} dB; "
            "nothing was sent"
        )


@cache
def can_shift(args: str) -> bool:
    """Whether a digital shift can make up for an oscillator tuned off centre.

    Every USRP has one. To a SoapySDR device with one tuner UHD lends a shift that does nothing,
    and it takes an RTL-SDR's ppm correction for one. So SoapySDR itself is asked, which must
    happen before UHD opens the device.
    """
    options = split_arguments(args)
    if options.pop("type", None) != "soapy":
        return True
    if "driver" not in options:
        return False
    driver = f"driver={options.pop('driver')}"
    rest = ",".join(f"{key}={value}" for key, value in options.items())
    try:
        from gnuradio import soapy

        stages = soapy.source(driver, "fc32", 1, rest, "", [""], [""]).list_frequencies(0)
    except (ImportError, RuntimeError, LookupError, ValueError):
        return False  # If the device is not there, UHD will say so.
    return bool(stages[1:2] == ["BB"])


def choose_lo_offset(args: str, wanted: float | None, rate: float) -> float:
    """By default the oscillator's leakage and the receiver's DC fall outside the band."""
    if can_shift(args):
        return rate if wanted is None else wanted
    if wanted:
        raise InputError(
            f"radio.lo_offset = {wanted:.10g} Hz needs a digital shift, and this device has one "
            "tuner alone; leave radio.lo_offset out"
        )
    return 0.0


def tune(block: Any, args: str, frequency: float, lo_offset: float, channel: int = 0) -> float:
    """Tune and wait for the lock. It returns the centre that the device took."""
    from gnuradio import uhd

    request = uhd.tune_request(frequency, lo_offset)
    if not can_shift(args):
        request.dsp_freq_policy = uhd.tune_request.POLICY_NONE
    result = block.set_center_freq(request, channel)
    taken: float = block.get_center_freq(channel) if can_shift(args) else result.actual_rf_freq
    if abs(taken - frequency) > 1e3:
        raise InputError(
            f"radio.frequency = {frequency:.10g} Hz is out of this radio's reach; "
            f"it tuned to {taken:.10g} Hz"
        )
    if "lo_locked" in block.get_sensor_names(channel) and not uhd_blocks.comes_true(
        lambda: block.get_sensor("lo_locked", channel).to_bool(), uhd_blocks.LOCK_SECONDS
    ):
        raise CovertlabError(
            "the radio's oscillator does not lock; check that radio.frequency plus "
            "radio.lo_offset is in the daughterboard's range"
        )
    return taken
