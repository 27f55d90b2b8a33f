"""What the tests on virtual radios share."""

import math

from covertlab.radio.burst_format import LEVEL, Layout


def gain_error(path, slots):
    """The deviation of a run's mean power gain from the truth, which all its slots share.

    A marker has 512 values, and an overflow can leave a burst with one marker of its two.
    """
    snr = LEVEL**2 * 10 ** ((path["loop_gain_db"] - path["noise_floor_dbfs"]) / 10)
    return math.sqrt(2 / snr / 512 / (slots / Layout(1024).slots))
