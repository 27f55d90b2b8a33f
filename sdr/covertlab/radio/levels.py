"""The one factor from scenario units to the DAC, and whether the radio has the range for it."""

import math

import numpy as np
from scipy import special

from covertlab.arrays import Array
from covertlab.control.plan import Segment
from covertlab.errors import InputError
from covertlab.radio.burst_format import LEVEL
from covertlab.radio.path_calibration import Calibration, decibels

# The share of slots whose power may pass the peak. Clipping starts some 9 dB above that.
_ABOVE_PEAK = 1e-4
# The most of a receiver's noise that may be the radio's own, which is less steady than the rest.
_MAX_NOISE_SHARE = 0.5
_LEAST_MARKER_SNR = 10**1.8
_MAX_DISTORTION = 10**-2.5
_MAX_LOOP_GAIN_DB = 3.0


def back_off(segment: Segment) -> float:
    """The amplitude factor that brings the fading's peaks down to LEVEL, with Alice on or off."""
    scenario, design = segment.scenario, segment.design
    link, channel = scenario.link, scenario.channel
    paths = 1 if scenario.cover.scheme == "jammer" else design.cooperators
    cover = float(special.gammainccinv(paths, _ABOVE_PEAK)) if paths else 0.0
    cover *= link.max_power * max(channel.gain_bob + channel.gain_willie)
    alice = -math.log(_ABOVE_PEAK) * design.alice_power
    alice *= max(channel.alice_gain_bob, channel.alice_gain_willie)
    return LEVEL / math.sqrt(cover + alice + max(link.noise_bob, link.noise_willie))


def count_clipped(samples: Array, limit: float) -> int:
    """How many samples reach the limit in I or in Q."""
    parts = samples.view(np.float32)
    if parts.max(initial=0) < limit and parts.min(initial=0) > -limit:
        return 0
    return int(np.count_nonzero((np.abs(parts) >= limit).reshape(-1, 2).any(1)))


def check_path(calibration: Calibration) -> None:
    """Refuse a path that is too loud, too bent or too faint for any scenario."""
    gain = calibration.figures()["loop_gain_db"]
    if gain > _MAX_LOOP_GAIN_DB:
        raise InputError(
            f"the loop gain is {gain:.1f} dB, which leaves the receiver no headroom: lower "
            f"radio.rx_gain by {math.ceil(gain)} dB"
        )
    _require_range(LEVEL**2 / calibration.noise / _LEAST_MARKER_SNR, "the markers")
    if calibration.distortion > _MAX_DISTORTION:
        raise InputError(
            f"the path distorts at {decibels(calibration.distortion):.0f} dB, and the limit is "
            f"{decibels(_MAX_DISTORTION):.0f} dB: lower radio.tx_gain or radio.rx_gain, whichever "
            "is nearer its top"
        )


def own_noise(calibration: Calibration, scale: float) -> float:
    """The radio's noise in scenario units. The emulator adds the rest of the scenario's."""
    return calibration.noise / scale**2


def spare_range_db(calibration: Calibration, scale: float, noise: float) -> float:
    """How much noisier the radio could be, given the scenario's noise. Too noisy is refused."""
    margin = _MAX_NOISE_SHARE * noise / own_noise(calibration, scale)
    _require_range(margin, "this scenario's noise")
    return decibels(margin)


def _require_range(margin: float, purpose: str) -> None:
    if margin < 1:
        raise InputError(
            f"too little dynamic range for {purpose}: raise radio.tx_gain by "
            f"{math.ceil(1 - decibels(margin))} dB, or take out that much attenuation"
        )
