"""One radio, opened through gr-uhd: its blocks, what it was really set to, and its clock."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.radio import tuning, uhd_blocks
from covertlab.radio.receiver import ReceiveStream
from covertlab.radio.virtual import for_uhd
from covertlab.scenario.tables import RadioTable

_PPS_SECONDS = 5.0


class Radio:
    """`sink` is gr-uhd's block, and `stream` holds its source; a side not asked for is None.

    Times are ticks: samples on the device's clock. `settings` holds what the device took.
    A radio that is `shared` takes its references from outside unless its table says otherwise.
    With `gentle`, it starts at its least transmit gain, and by default at half its receive gain.
    """

    def __init__(
        self,
        table: RadioTable,
        rate: float | None,
        *,
        transmit: bool,
        receive: bool,
        channels: int = 1,
        shared: bool = False,
        gentle: bool = False,
        **virtual_options: str,
    ) -> None:
        if not table.enabled:
            raise InputError("name a radio with --radio ARGS, or --radio virtual")
        self._table = table = for_uhd(table, **virtual_options)
        needed = {"frequency": True, "tx_gain": transmit > gentle, "rx_gain": receive > gentle}
        if missing := [key for key, used in needed.items() if used and getattr(table, key) is None]:
            keys = " and ".join(f"radio.{key}" for key in missing)
            raise InputError(f"a radio has no default frequency or gain: set {keys}")
        self.channels, self._args = channels, str(table.args)
        if channels > 1:
            self._args = uhd_blocks.for_two_channels(self._args)
        self._sides: dict[str, Any] = {}
        self.stream: ReceiveStream | None = None
        try:
            for side in ["rx"] * receive + ["tx"] * transmit:
                self._sides[side] = uhd_blocks.open_block(self._args, side, channels)
            with self._answering("refused a setting"):
                self._configure(rate or table.default_rate, shared, gentle)
        except BaseException:
            self.close()
            raise
        if receive:
            self.stream = ReceiveStream(self._sides["rx"], self.rate, channels)

    @property
    def sink(self) -> Any:
        return self._sides.get("tx")

    @property
    def _board(self) -> Any:
        return next(iter(self._sides.values()))

    def gain_range(self, side: str) -> tuple[float, float]:
        return tuning.gain_range(self._sides[side])

    def set_gain(self, side: str, gain: float) -> None:
        """`side` is tx or rx. Every channel gets the same gain."""
        block = self._sides[side]
        for channel in range(self.channels):
            tuning.check_gain(f"radio.{side}_gain", gain, block, channel)
        for channel in range(self.channels):
            tuning.set_gain(block, gain, channel)
        self.settings[f"{side}_gain"] = block.get_gain()

    def now(self) -> int:
        with self._answering():
            return self._ticks(self._board.get_time_now())

    def last_pps(self) -> int:
        with self._answering():
            return self._ticks(self._board.get_time_last_pps())

    def wait_for_pps(self) -> None:
        before = self.last_pps()
        if not uhd_blocks.comes_true(lambda: self.last_pps() != before, _PPS_SECONDS):
            raise CovertlabError(
                f"the radio sees no PPS from its {self.settings['time_source']} time source; "
                "connect the PPS cable, or check radio.time_source"
            )

    def check(self) -> None:
        """Raise if the device has gone, or has lost its reference."""
        self.last_pps()
        with self._answering():
            if not tuning.is_locked(self._board, self._reference):
                raise CovertlabError(tuning.unlocked("lost its lock", self._reference))

    def silence(self) -> None:
        """Turn the transmitter right down, for whatever is still in the device's buffers."""
        if (sink := self.sink) is not None:
            for channel in range(self.channels):
                with suppress(RuntimeError, LookupError):  # A device that has gone is silent.
                    sink.set_gain(tuning.gain_range(sink, channel)[0], channel)

    def close(self) -> None:
        """Let go of the device. While a block lives, UHD hands its device to the next opener."""
        self.silence()
        if self.stream is not None:
            self.stream.close()
        self._sides = {}

    def _configure(self, rate: float, shared: bool, gentle: bool) -> None:
        table, board = self._table, self._board
        for block in self._sides.values():
            if table.subdevice:
                block.set_subdev_spec(self._subdevices(block, table.subdevice), 0)
            if len(block.get_subdev_spec(0).split()) < self.channels:
                raise InputError(
                    "radio.paths = separate needs a radio with two channels, such as a B210, or "
                    "an X310 with two daughterboards; this one has one"
                )
        self.silence()
        gains = {side: getattr(table, f"{side}_gain") for side in self._sides}
        for side, block in self._sides.items():
            least, most = self.gain_range(side)
            if gentle and (side == "tx" or gains[side] is None):
                gains[side] = least if side == "tx" else (least + most) // 2
            tuning.check_gain(f"radio.{side}_gain", gains[side], block)
        kind, serial = uhd_blocks.identify(board, self._args)
        self._reference = tuning.set_references(board, kind, table, shared)
        for block in self._sides.values():
            block.set_samp_rate(rate)
        self._make_streams()
        self.rate: float = board.get_samp_rate()
        if self.sink is not None and not math.isclose(self.sink.get_samp_rate(), self.rate):
            raise InputError(
                f"the radio transmits at {self.sink.get_samp_rate():.10g} S/s but receives at "
                f"{self.rate:.10g}; choose a run.sample_rate that divides its master clock"
            )
        self.settings: dict[str, Any] = {
            "device": kind,
            "serial": serial,
            "subdevice": " ".join(board.get_subdev_spec(0).split()[: self.channels]),
            "sample_rate": self.rate,
            "lo_offset": tuning.choose_lo_offset(self._args, table.lo_offset, self.rate),
            "clock_source": board.get_clock_source(0),
            "time_source": board.get_time_source(0),
        }
        for side in self._sides:
            self._tune(side)
            self.set_gain(side, gains[side])

    def _make_streams(self) -> None:
        """gr-uhd would make them as a flowgraph starts, which hangs for ever if UHD refuses.

        A B210's first stream of two channels also changes its master clock, and sets its time anew.
        """
        with self._answering("can't make its streams"):
            for block in self._sides.values():
                block.start()
            if self.sink is not None:
                self.sink.stop()

    def _subdevices(self, block: Any, named: str) -> str:
        """The named front ends, and the device's others if more channels are needed."""
        chosen = named.split()
        others = [each for each in block.get_subdev_spec(0).split() if each not in chosen]
        return " ".join(chosen + others[: max(0, self.channels - len(chosen))])

    def _tune(self, side: str) -> None:
        block, table = self._sides[side], self._table
        assert table.frequency is not None
        for channel in range(self.channels):
            if antenna := getattr(table, f"{side}_antenna"):
                uhd_blocks.check_offered(f"{side}_antenna", antenna, block.get_antennas(channel))
                block.set_antenna(antenna, channel)
            self.settings[f"{side}_frequency"] = tuning.tune(
                block, self._args, table.frequency, self.settings["lo_offset"], channel
            )
        self.settings[f"{side}_antenna"] = block.get_antenna()
        if side == "rx" and "type=soapy" in self._args:
            # An RTL-SDR or a Pluto may start with automatic gain, which would hide any signal.
            with suppress(RuntimeError, LookupError):
                block.set_rx_agc(False)

    def _ticks(self, spec: Any) -> int:
        return uhd_blocks.to_ticks(spec.get_full_secs(), spec.get_frac_secs(), self.rate)

    @contextmanager
    def _answering(
        self, problem: str = "stopped answering; check its cable and its power"
    ) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, LookupError, OSError) as error:
            raise CovertlabError(
                f"the radio {problem} ({uhd_blocks.one_line(str(error))})"
            ) from None
