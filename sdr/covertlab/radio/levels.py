"""Whether a path can serve any scenario: its range, and how it bends a signal."""

import math

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import InputError
from covertlab.radio.burst_format import LEVEL
from covertlab.radio.path_calibration import ECHO_CURE, PHASE_NOISE_CURE, Calibration, decibels
from covertlab.radio.spur import SPUR_CURE, describe_spur

_LEAST_MARKER_SNR = 10**1.8
_MAX_DISTORTION = 10**-2.5
# Past this the amplifier's readings mean nothing. Even a hard limiter scatters less.
_SCRAMBLING = 1 / 3
_MAX_LOOP_GAIN_DB = 3.0
_MAX_COMPRESSION_DB = 0.5
_MAX_SETTLING_DB = 1.0  # that is left when the first slot begins
_MAX_CLOCK_OFFSET_PPM = 25.0
_MAX_LEAK_DBFS = -20.0
# A spur as strong as a tone takes over the tracking of the phase, and a notch can swallow a tone.
_MAX_SPUR, _MAX_RIPPLE_DB = LEVEL**2 / 2, 15.0
COMPRESSION_CURE = (
    "lower radio.tx_gain by 3 dB and raise radio.rx_gain as much; if that makes it worse, go the "
    "other way"
)


class CompressionError(InputError):
    """Less gain before the amplifier that compresses would mend it."""


class RangeError(InputError):
    """More transmit gain would mend it."""


def count_clipped(samples: Array, limit: float) -> int:
    """How many samples reach the limit in I or in Q."""
    parts = samples.view(np.float32)
    if parts.max(initial=0) < limit and parts.min(initial=0) > -limit:
        return 0
    return int(np.count_nonzero((np.abs(parts) >= limit).reshape(-1, 2).any(1)))


def check_path(path: Calibration) -> None:
    """Refuse a path that is too loud, too bent or too faint for any scenario."""
    if (gain := path.figures()["loop_gain_db"]) > _MAX_LOOP_GAIN_DB:
        raise InputError(
            f"the loop gain is {gain:.1f} dB, which leaves the receiver no headroom: lower "
            f"radio.rx_gain by {math.ceil(gain)} dB"
        )
    check_distortion(path)
    require_range(LEVEL**2 / path.noise / _LEAST_MARKER_SNR, "the markers")


def check_distortion(path: Calibration) -> None:
    if path.spur_level > _MAX_SPUR:
        raise RangeError(f"{describe_spur(path.spur, path.spur_hz)} drowns the tones: {SPUR_CURE}")
    # What one symbol spills into the next is missing from it too, so it distorts twice as much.
    if path.echo > max(_MAX_DISTORTION / 3, path.scatter / 10):
        raise InputError(
            f"an echo spills {decibels(path.echo):.0f} dB of a symbol into others: {ECHO_CURE}"
        )
    if abs(path.clock_offset_ppm) > _MAX_CLOCK_OFFSET_PPM:
        raise InputError(
            f"the radios' clocks are {abs(path.clock_offset_ppm):.0f} ppm apart, and the limit is "
            f"{_MAX_CLOCK_OFFSET_PPM:g}: feed them with one 10 MHz reference"
        )
    if (leak := decibels(path.lo_leak)) > _MAX_LEAK_DBFS:
        raise InputError(
            f"LO leakage is at {leak:.0f} dBFS, and the limit is {_MAX_LEAK_DBFS:g}: leave "
            "radio.lo_offset at the sample rate or more, or run UHD's DC offset calibration"
        )
    if path.phase_noise > max(_SCRAMBLING, path.noise / LEVEL**2):
        raise InputError(f"the path has more phase noise than can be measured: {PHASE_NOISE_CURE}")
    if (ripple := path.figures()["ripple_db"]) > _MAX_RIPPLE_DB:
        raise InputError(
            f"an echo or a filter makes the gain vary by {ripple:.0f} dB across the band, and the "
            f"limit is {_MAX_RIPPLE_DB:g} dB: {ECHO_CURE}"
        )
    if abs(path.first_slot_db) > _MAX_SETTLING_DB:
        raise InputError(
            f"the amplifier is still settling, by {abs(path.first_slot_db):.1f} dB, when a "
            "burst's first slot begins: lower run.sample_rate, or use radio.paths = separate, "
            "which keeps it on"
        )
    if path.sure_compression > 1 - 10 ** (-_MAX_COMPRESSION_DB / 10):
        raise CompressionError(
            f"compression is {path.figures()['compression_db']:.1f} dB at the peaks, and the "
            f"limit is {_MAX_COMPRESSION_DB} dB: {COMPRESSION_CURE}"
        )
    # Phase noise spills the tones into the silence, where it would pass for a want of range.
    if path.scatter > max(_MAX_DISTORTION, path.noise / LEVEL**2 / 10):
        cause, cure = path.worst_distortion()
        raise InputError(
            f"the path has {cause}, which distorts at {decibels(path.scatter):.0f} dB, and the "
            f"limit is {decibels(_MAX_DISTORTION):.0f} dB: {cure}"
        )


def require_range(margin: float, purpose: str) -> None:
    if margin < 1:
        raise RangeError(
            f"too little dynamic range for {purpose}: raise radio.tx_gain by "
            f"{math.ceil(1 - decibels(margin))} dB, or take out that much attenuation"
        )
