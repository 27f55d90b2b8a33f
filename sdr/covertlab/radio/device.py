"""One radio, opened through gr-uhd: its blocks, what it was really set to, and its clock."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.radio.virtual import for_uhd
from covertlab.scenario.radio_table import RadioTable

DEFAULT_RATE = 2e6
LENGTH_TAG = "burst_length"
_LOCK_SECONDS = 3.0
_PPS_SECONDS = 5.0


class Radio:
    """`sink` and `source` are gr-uhd's blocks; a side that was not asked for is None.

    Times are ticks: samples on the device's clock. `settings` holds what the device took.
    """

    def __init__(
        self,
        table: RadioTable,
        rate: float | None,
        *,
        transmit: bool,
        receive: bool,
        **virtual_options: str,
    ) -> None:
        if not table.enabled:
            raise InputError("name a radio with --radio ARGS, or --radio virtual")
        self._table = table = for_uhd(table, **virtual_options)
        needed = {"frequency": True, "tx_gain": transmit, "rx_gain": receive}
        if missing := [key for key, used in needed.items() if used and getattr(table, key) is None]:
            keys = " and ".join(f"radio.{key}" for key in missing)
            raise InputError(f"a radio has no default frequency or gain: set {keys}")
        # UHD would print a page of notices, and a letter for each fault. The faults are counted.
        os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")
        os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")
        from gnuradio import uhd

        self.sink: Any = None
        self.source: Any = None
        try:
            if receive:
                self.source = uhd.usrp_source(table.args, uhd.stream_args("fc32", channels=[0]))
            if transmit:
                self.sink = uhd.usrp_sink(
                    table.args, uhd.stream_args("fc32", channels=[0]), LENGTH_TAG
                )
        except (RuntimeError, LookupError, ValueError, OSError) as error:
            raise CovertlabError(explain_failure(str(table.args), str(error))) from None
        self._board = self.source or self.sink
        try:
            with self._answering("refused a setting"):
                self.settings = self._configure(uhd, rate or DEFAULT_RATE)
        except BaseException:
            self.close()
            raise
        self.rate: float = self.settings["sample_rate"]

    def now(self) -> int:
        with self._answering():
            return self._ticks(self._board.get_time_now())

    def last_pps(self) -> int:
        with self._answering():
            return self._ticks(self._board.get_time_last_pps())

    def wait_for_pps(self) -> None:
        before = self.last_pps()
        if not _comes_true(lambda: self.last_pps() != before, _PPS_SECONDS):
            raise CovertlabError(
                f"the radio sees no PPS from its {self.settings['time_source']} time source; "
                "connect the PPS cable, or check radio.time_source"
            )

    def check(self) -> None:
        """Raise if the device has gone, or has lost its reference."""
        self.last_pps()
        with self._answering():
            if not self._is_referenced():
                raise CovertlabError(self._unlocked("lost its lock"))

    def silence(self) -> None:
        """Turn the transmitter right down, for whatever is still in the device's buffers."""
        if (sink := self.sink) is not None:
            with suppress(RuntimeError):  # A device that has gone is silent.
                sink.set_gain(sink.get_gain_range().start())

    def close(self) -> None:
        """Let go of the device. While a block lives, UHD hands its device to the next opener."""
        self.silence()
        self.sink = self.source = self._board = None

    def _configure(self, uhd: Any, rate: float) -> dict[str, Any]:
        table, board = self._table, self._board
        if table.clock_source:
            _choose("clock_source", table.clock_source, board.get_clock_sources(0))
            board.set_clock_source(table.clock_source, 0)
        if table.time_source:
            _choose("time_source", table.time_source, board.get_time_sources(0))
            board.set_time_source(table.time_source, 0)
        if not _comes_true(self._is_referenced, _LOCK_SECONDS):
            raise CovertlabError(self._unlocked("has no lock"))
        sides = {name: side for name, side in (("tx", self.sink), ("rx", self.source)) if side}
        for side in sides.values():
            if table.subdevice:
                side.set_subdev_spec(table.subdevice, 0)
            side.set_samp_rate(rate)
        rate, *others = (side.get_samp_rate() for side in sides.values())
        if others and not math.isclose(rate, others[0], rel_tol=1e-9):
            raise InputError(
                f"the radio transmits at {rate:.10g} S/s but receives at {others[0]:.10g}; "
                "choose a run.sample_rate that divides its master clock"
            )
        # The oscillator's leakage and the receiver's DC then fall outside the band.
        lo_offset = rate if table.lo_offset is None else table.lo_offset
        info = board.get_usrp_info()
        settings = {
            "device": info.get("mboard_id", ""),
            "serial": info.get("mboard_serial", ""),
            "subdevice": board.get_subdev_spec(0),
            "sample_rate": rate,
            "lo_offset": lo_offset,
            "clock_source": board.get_clock_source(0),
            "time_source": board.get_time_source(0),
        }
        for name, side in sides.items():
            settings |= self._tune(name, side, uhd.tune_request(table.frequency, lo_offset))
        return settings

    def _tune(self, name: str, side: Any, request: Any) -> dict[str, Any]:
        if antenna := getattr(self._table, f"{name}_antenna"):
            _choose(f"{name}_antenna", antenna, side.get_antennas())
            side.set_antenna(antenna)
        side.set_center_freq(request)
        # A gain may be coerced, but nobody wants to transmit on a frequency they didn't name.
        if abs(side.get_center_freq() - float(request)) > 1e3:
            raise InputError(
                f"radio.frequency = {float(request):.10g} Hz is out of this radio's reach; "
                f"it tuned to {side.get_center_freq():.10g} Hz"
            )
        if "lo_locked" in side.get_sensor_names() and not _comes_true(
            lambda: side.get_sensor("lo_locked").to_bool(), _LOCK_SECONDS
        ):
            raise CovertlabError(
                f"the radio's {name} oscillator does not lock; check that radio.frequency plus "
                "radio.lo_offset is in the daughterboard's range"
            )
        side.set_gain(getattr(self._table, f"{name}_gain"))
        return {
            f"{name}_frequency": side.get_center_freq(),
            f"{name}_gain": side.get_gain(),
            f"{name}_antenna": side.get_antenna(),
        }

    def _is_referenced(self) -> bool:
        if self._table.clock_source in (None, "internal"):
            return True
        sensor = "mimo_locked" if self._table.clock_source == "mimo" else "ref_locked"
        board = self._board
        return sensor not in board.get_mboard_sensor_names(0) or bool(
            board.get_mboard_sensor(sensor, 0).to_bool()
        )

    def _unlocked(self, problem: str) -> str:
        return (
            f"the radio {problem} on its {self._table.clock_source} reference; "
            "check the 10 MHz cable and its source, or radio.clock_source"
        )

    def _ticks(self, spec: Any) -> int:
        return to_ticks(spec.get_full_secs(), spec.get_frac_secs(), self.rate)

    @contextmanager
    def _answering(
        self, problem: str = "stopped answering; check its cable and its power"
    ) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, LookupError, OSError) as error:
            raise CovertlabError(f"the radio {problem} ({_one_line(str(error))})") from None


def to_ticks(seconds: int, fraction: float, rate: float) -> int:
    """A UHD time in samples. Whole numbers keep it exact on a clock that counts from 1970."""
    whole = int(rate)
    return seconds * whole + round(seconds * (rate - whole) + fraction * rate)


def from_ticks(ticks: int, rate: float) -> tuple[int, float]:
    seconds, whole = int(ticks // rate), int(rate)
    return seconds, (ticks - seconds * whole - seconds * (rate - whole)) / rate


def explain_failure(args: str, message: str) -> str:
    """UHD's reason for not opening a device, with the cure."""
    lowered = message.lower()
    if "image" in lowered or "firmware" in lowered or "fpga" in lowered:
        cure = (
            "run uhd_images_downloader (in the uhd-host package), and for a networked radio "
            "then uhd_image_loader"
        )
    elif "no devices found" not in lowered:
        cure = "check radio.args"
    elif "soapy" in args:
        cure = "check the driver's name, and that the uhd-soapysdr package is installed"
    else:
        cure = (
            "check its power, its cable and radio.args with uhd_find_devices; a USB radio also "
            "needs the udev rules of uhd-host, and the images from uhd_images_downloader"
        )
    return f"UHD can't open {args} ({_one_line(message)}); {cure}"


def _one_line(message: str) -> str:
    return " ".join(message.split())[:300]


def _choose(key: str, wanted: str, offered: list[str]) -> None:
    if wanted not in offered:
        raise InputError(f"radio.{key} = {wanted} is not one of this radio's: {', '.join(offered)}")


def _comes_true(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True
