"""What the tests on virtual radios share."""

import math

from covertlab.radio.burst_format import LEVEL, Layout

VIRTUAL = "virtual,clock=elastic"


def gain_error(extra, path, slots):
    """The deviation of a run's mean power gain from the truth, which all its slots share.

    It is the calibration's error, and that of the eight tones in each of a burst's symbols.
    """
    snr, layout = (
        LEVEL**2 * 10 ** ((path["loop_gain_db"] - path["noise_floor_dbfs"]) / 10),
        Layout(1024),
    )
    return math.hypot(
        extra["gain_error"], math.sqrt(2 / snr / (8 * layout.symbols * slots / layout.slots))
    )
