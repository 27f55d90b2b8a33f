"""Naming a radio to gr-uhd's own blocks."""

from covertlab.companion.refusals import print_refusals_plainly
from covertlab.errors import InputError
from covertlab.radio.virtual import uhd_arguments


def device_address(device: str, frequency: float, gain: float) -> str:
    """UHD's arguments for `device`, which may be `virtual`. Refusals come before a radio opens."""
    print_refusals_plainly()
    if frequency <= 0 or gain < 0:
        raise InputError("give --frequency and --gain; a radio has no default for either")
    return uhd_arguments(device)
