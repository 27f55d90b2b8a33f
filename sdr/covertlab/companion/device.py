"""Naming a radio to gr-uhd's own blocks, and tuning it."""

from typing import Any

from covertlab.companion.refusals import print_refusals_plainly
from covertlab.errors import InputError
from covertlab.radio import tuning
from covertlab.radio.uhd_blocks import open_block
from covertlab.radio.virtual import uhd_arguments


def device_address(device: str, frequency: float, gain: float, side: str = "any") -> str:
    """UHD's arguments for `device`, which may be `virtual`. Refusals come before anything is sent.

    `side` is tx or rx: the one whose range the gain must be in. With `any`, either will do.
    """
    print_refusals_plainly()
    if frequency <= 0 or gain < 0:
        raise InputError("give --frequency and --gain; a radio has no default for either")
    address = uhd_arguments(device)
    blocks = [open_block(address, each) for each in (("tx", "rx") if side == "any" else (side,))]
    tuning.check_gain("--gain", gain, max(blocks, key=lambda block: tuning.gain_range(block)[1]))
    return address


def tune(block: Any, address: str, frequency: float, gain: float | None = None) -> None:
    """Tune a UHD block, with its oscillator off centre if the device can make up for that.

    Give a HackRF's `gain` here too: UHD shares it wrongly between that radio's stages.
    """
    offset = tuning.choose_lo_offset(address, None, block.get_samp_rate())
    tuning.tune(block, address, frequency, offset)
    if gain is not None:
        tuning.set_gain(block, gain)
