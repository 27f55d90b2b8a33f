"""A radio's frequency, gain and references. UHD sets what it can of any value without a word."""

from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.radio import uhd_blocks
from covertlab.radio.virtual import split_arguments
from covertlab.scenario.tables import RadioTable

# Manuals round a range's ends: a B210's 89.75 dB is quoted as 89.8.
_GAIN_SLACK_DB = 0.1
_VIRTUAL_USRPS = ("b210", "b200mini", "n210")
# An analogue filter droops towards its edges, so it is made this much wider than the signal.
_FILTER_MARGIN = 1.5

_PPS = "PPS"
# A crystal that is steered once a second takes many seconds to lock.
_PPS_LOCK_SECONDS = 60.0
_DEAF_BESIDE_A_GPSDO = ("B200", "B210", "virtual radio")


def gain_range(block: Any, channel: int = 0) -> tuple[float, float]:
    span = block.get_gain_range(channel)
    # Debian's HackRF driver reports the AMP as on, but switches it only during a stream.
    unused = block.get_gain_range("AMP", channel).stop() if _is_hackrf(block, channel) else 0
    return span.start(), span.stop() - unused


def check_gain(name: str, gain: float, block: Any, channel: int = 0) -> None:
    """Refuse a gain out of range, which UHD would turn into the greatest or the least."""
    least, most = gain_range(block, channel)
    if not least - _GAIN_SLACK_DB <= gain <= most + _GAIN_SLACK_DB:
        raise InputError(
            f"{name} = {gain:g} dB is outside this radio's range, {least:g} to {most:g} dB; "
            "nothing was sent"
        )


def set_gain(block: Any, gain: float, channel: int = 0) -> None:
    if not _is_hackrf(block, channel):
        block.set_gain(gain, channel)
        return
    # Its driver may hide its steps from UHD, and reads back gains that it does not have.
    rest = max(0, int(gain))
    if "LNA" in block.get_gain_names(channel):
        block.set_gain(first := min(40, 8 * round(rest / 16)), "LNA", channel)
        rest = (rest - first) // 2 * 2
    block.set_gain(rest, "VGA", channel)
    block.set_gain(0, "AMP", channel)


def _is_hackrf(block: Any, channel: int) -> bool:
    return {"AMP", "VGA"} <= set(block.get_gain_names(channel))


def can_shift(args: str) -> bool:
    """Whether a digital shift can make up for an oscillator tuned off centre.

    Every USRP has one. UHD takes any SoapySDR device's second stage for it, but an RTL-SDR's is a
    ppm correction, and a LimeSDR's turns the other way, while UHD reports the frequency asked for.
    """
    options = split_arguments(args)
    if options.get("driver") == "covertlab":
        return options.get("model", "b210") in _VIRTUAL_USRPS
    return options.get("type") != "soapy"


def choose_lo_offset(args: str, wanted: float | None, rate: float) -> float:
    """By default the oscillator's leakage and the receiver's DC fall outside the band."""
    if can_shift(args):
        return rate if wanted is None else wanted
    if wanted:
        raise InputError(
            f"radio.lo_offset = {wanted:.10g} Hz needs a digital shift, and a SoapySDR device is "
            "used with one tuner alone; leave radio.lo_offset out"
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
    _narrow_filter(block, args, lo_offset, channel)
    if "lo_locked" in block.get_sensor_names(channel) and not uhd_blocks.comes_true(
        lambda: block.get_sensor("lo_locked", channel).to_bool(), uhd_blocks.LOCK_SECONDS
    ):
        raise CovertlabError(
            "the radio's oscillator does not lock; check that radio.frequency plus "
            "radio.lo_offset is in the daughterboard's range"
        )
    return taken


def _narrow_filter(block: Any, args: str, lo_offset: float, channel: int) -> None:
    """The analogue filter lies about the oscillator, and a B210's starts at its widest."""
    width, offered = block.get_samp_rate(), block.get_bandwidth_range(channel)
    # A USRP filters again as it decimates. On other devices this filter may be the only one.
    if can_shift(args):
        width = _FILTER_MARGIN * (width + 2 * abs(lo_offset))
    if offered.start() < offered.stop():
        block.set_bandwidth(min(max(width, offered.start()), offered.stop()), channel)


def set_references(board: Any, kind: str, table: RadioTable, shared: bool) -> str | None:
    """Set the 10 MHz that gives the rates and the PPS that gives the time, and wait for the lock.

    It returns the reference that the rates follow. `shared` makes `external` the default of both.
    """
    clock, time = table.clock_source, table.time_source
    # A B200mini, B205mini or B206mini has one socket. Given a PPS, it steers its crystal by that.
    one_socket = kind.lower().endswith("mini")
    if shared:
        time = time or "external"
        clock = clock or ("internal" if one_socket and time == "external" else "external")
    if one_socket and clock == time == "external":
        raise InputError(
            "this radio has one reference input, so radio.clock_source and radio.time_source "
            "can't both be external; on a node, give it the PPS and leave radio.clock_source out"
        )
    has_gpsdo = "gps_locked" in board.get_mboard_sensor_names(0)
    if clock == "external" and has_gpsdo and kind in _DEAF_BESIDE_A_GPSDO:
        raise InputError(
            "with a GPSDO fitted, this radio takes no external 10 MHz: remove the GPSDO, or set "
            "radio.clock_source and radio.time_source to gpsdo"
        )
    if clock:
        uhd_blocks.check_offered("clock_source", clock, board.get_clock_sources(0))
        board.set_clock_source(clock, 0)
    if time:
        offered = board.get_time_sources(0)
        # An N210 makes no pulse of its own, and calls counting by itself "none".
        name = "none" if time == "internal" and time not in offered and "none" in offered else time
        uhd_blocks.check_offered("time_source", name, offered)
        board.set_time_source(name, 0)
    followed = _PPS if one_socket and time == "external" else clock
    patience = _PPS_LOCK_SECONDS if followed == _PPS else uhd_blocks.LOCK_SECONDS
    if not uhd_blocks.comes_true(lambda: is_locked(board, followed), patience):
        raise CovertlabError(unlocked("has no lock", followed))
    # ref_locked says only that the radio follows its GPSDO, which runs free until it has a fix.
    if "gpsdo" in (clock, time) and not uhd_blocks.comes_true(
        lambda: _reads_true(board, "gps_locked"), uhd_blocks.LOCK_SECONDS
    ):
        raise CovertlabError(
            "the radio's GPSDO has no GPS lock; give its antenna a view of the sky, and wait "
            "some minutes"
        )
    return followed


def is_locked(board: Any, clock_source: str | None) -> bool:
    if clock_source in (None, "", "internal"):
        return True
    return _reads_true(board, "mimo_locked" if clock_source == "mimo" else "ref_locked")


def unlocked(problem: str, clock_source: str | None) -> str:
    cable, key = ("PPS", "time") if clock_source == _PPS else ("10 MHz", "clock")
    return (
        f"the radio {problem} on its {clock_source} reference; "
        f"check the {cable} cable and its source, or radio.{key}_source"
    )


def _reads_true(board: Any, sensor: str) -> bool:
    """A sensor that the device lacks can't object."""
    return sensor not in board.get_mboard_sensor_names(0) or bool(
        board.get_mboard_sensor(sensor, 0).to_bool()
    )
