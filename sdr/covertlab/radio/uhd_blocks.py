"""Opening gr-uhd's blocks, asking them for what a user has named, and counting their time."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.radio.virtual import split_arguments

LENGTH_TAG = "burst_length"
LOCK_SECONDS = 3.0


def open_block(args: str, side: str, channels: int = 1) -> Any:
    """The sink (`side` is tx) or the source (rx). It sends nothing until its flowgraph starts.

    A sink of one channel takes bursts with a length tag, and one of two takes a continuous stream.
    A source hears nothing until it is given a stream command.
    """
    # UHD would print a page of notices, and a letter for each fault. The faults are counted.
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
    os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
    from gnuradio import uhd

    stream = uhd.stream_args("fc32", channels=list(range(channels)))
    try:
        if side == "rx":
            return uhd.usrp_source(args, stream, False)
        return uhd.usrp_sink(args, stream, LENGTH_TAG if channels == 1 else "")
    except (RuntimeError, LookupError, ValueError, OSError) as error:
        raise CovertlabError(explain_failure(args, str(error))) from None


def identify(block: Any, args: str) -> tuple[str, str]:
    """The device's kind and serial. UHD tells neither if a SoapySDR driver gives it no serial."""
    try:
        info = block.get_usrp_info()
    except (RuntimeError, LookupError):
        named = split_arguments(args)
        return named.get("model", named.get("driver", "radio")), named.get("serial", "unknown")
    return info.get("mboard_id", ""), info.get("mboard_serial", "")


def for_two_channels(args: str) -> str:
    """A B210 shares its master clock's 61.44 MHz between its channels, so a fast one is halved.

    The arguments may name it by its serial alone. USRPs without that limit have faster clocks.
    """
    options = split_arguments(args)
    with suppress(KeyError, ValueError):
        if 30.72e6 < (clock := float(options["master_clock_rate"])) <= 61.44e6:
            options["master_clock_rate"] = f"{clock / 2:.10g}"
            return ",".join(f"{key}={value}" for key, value in options.items())
    return args


def explain_failure(args: str, message: str) -> str:
    """UHD's reason for not opening a device, with the cure."""
    lowered = message.lower()
    if "driver=covertlab" in args and "no devices found" not in lowered:
        cure = "check the options after `virtual`"
    elif "image" in lowered or "firmware" in lowered or "fpga" in lowered:
        cure = (
            "run uhd_images_downloader (in the uhd-host package), and for a networked radio "
            "then uhd_image_loader"
        )
    elif "no devices found" not in lowered:
        cure = "check radio.args"
    elif "soapy" in args:
        cure = (
            "check the driver's name, and that its SoapySDR module and the uhd-soapysdr package "
            "are installed"
        )
    else:
        cure = (
            "check its power, its cable and radio.args with uhd_find_devices; a USB radio also "
            "needs the udev rules of uhd-host, and the images from uhd_images_downloader"
        )
    return f"UHD can't open {args} ({one_line(message)}); {cure}"


def one_line(message: str) -> str:
    return " ".join(message.split())[:300]


def check_offered(key: str, wanted: str, offered: Sequence[str]) -> None:
    if wanted not in offered:
        listed = ", ".join(offered) or "it offers none"
        raise InputError(f"radio.{key} = {wanted} is not one of this radio's: {listed}")


def comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def to_ticks(seconds: int, fraction: float, rate: float) -> int:
    """A UHD time in samples. Whole numbers keep it exact on a clock that counts from 1970."""
    whole = int(rate)
    return seconds * whole + round(seconds * (rate - whole) + fraction * rate)


def from_ticks(ticks: int, rate: float) -> tuple[int, float]:
    seconds, whole = int(ticks // rate), int(rate)
    return seconds, (ticks - seconds * whole - seconds * (rate - whole)) / rate
