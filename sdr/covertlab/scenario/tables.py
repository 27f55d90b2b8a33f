"""The tables of FDMA, a message and radios, and all of a scenario's tables together."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from covertlab.errors import InputError
from covertlab.scenario.core_tables import Level, LinkTable, RunTable
from covertlab.scenario.option_tables import ChannelTable, CoverTable, PilotsTable, WillieTable
from covertlab.scenario.quantities import Count, Decibels, Flag, Frequency, Number, Text, Word
from covertlab.scenario.table_base import Table

MAX_NEIGHBOURS = 256
# A slot outlasts the filters' delay, so one more slot always flushes it.
MIN_FDMA_SAMPLES = 16
MAX_BAND_SAMPLES = 1 << 19
# The filters' errors are 100 dB down, so at this ratio they stay far below the noise.
MAX_SNR = 1e6

FileName = Annotated[Text, Field(min_length=1)]

MAX_RADIO_SAMPLES = 1 << 16
# In shorter slots, a plain receiver's filter would mix too much of each slot into the next.
MIN_SEPARATE_SAMPLES = 64
_NAMING_KEYS = {"type", "addr", "mgmt_addr", "serial", "name", "resource", "driver"}

Gain = Annotated[Decibels, Field(ge=-30, le=100)]
Reference = Annotated[Literal["internal", "external", "gpsdo", "mimo"], Word]


class FdmaTable(Table):
    enabled: Flag = False
    neighbours: Annotated[Count, Field(ge=1, le=MAX_NEIGHBOURS)] | None = None
    user_power: Level | None = None

    def users_on_air(self, link: LinkTable) -> int:
        """How many users, counted from the first, send in bands of their own."""
        return self.neighbours or link.users

    def own_power(self, link: LinkTable) -> float:
        """What each of them sends there."""
        return self.user_power or link.max_power


class MessageTable(Table):
    """Keys are named by their files, because a scenario is published and stored whole."""

    path_keys: ClassVar[tuple[str, ...]] = ("file", "key_file", "bob_key_file")

    file: FileName | None = None
    key_file: FileName | None = None
    bob_key_file: FileName | None = None
    covert: Annotated[Literal["slot", "whole"], Word] = "slot"
    rate: Annotated[Number, Field(gt=0, le=64)] | None = None
    ack_delay: Count = Field(16, ge=4, le=1_000_000)
    patience: Annotated[Count, Field(ge=1, le=10**9)] | None = None

    @property
    def enabled(self) -> bool:
        return self.file is not None

    @property
    def is_whole(self) -> bool:
        """Whether there is a message that must be covert as a whole, and not slot by slot."""
        return self.enabled and self.covert == "whole"


class RadioTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("calibration",)

    args: Annotated[Text, Field(max_length=1000)] | None = None
    paths: Annotated[Literal["shared", "separate"], Word] = "shared"
    frequency: Annotated[Frequency, Field(ge=1e5, le=1e11)] | None = None
    tx_gain: Gain | None = None
    rx_gain: Gain | None = None
    tx_antenna: Text | None = None
    rx_antenna: Text | None = None
    subdevice: Text | None = None
    lo_offset: Annotated[Frequency, Field(ge=-1e8, le=1e8)] | None = None
    clock_source: Reference | None = None
    time_source: Reference | None = None
    calibration: Text | None = None
    calibration_hours: Number = Field(24, gt=0, le=1e5)

    @property
    def enabled(self) -> bool:
        return self.args is not None

    @property
    def separate(self) -> bool:
        return self.paths == "separate"

    @property
    def default_rate(self) -> float:
        """With separate paths each receiver gets half the rate on air as scenario samples."""
        return 4e6 if self.separate else 2e6


def refuse_unnamed(args: str) -> None:
    """UHD searches the network unless its arguments say which device, or which kind, to open."""
    parts = [part.partition("=") for part in args.lower().split(",")]
    keys = {key.strip().rstrip("0123456789") for key, _, value in parts if value.strip()}
    if parts[0][0].strip() != "virtual" and not keys & _NAMING_KEYS:
        raise InputError(
            f"radio.args = {args!r} names no device, so UHD would search the network; write "
            "type=b200, addr=192.168.10.2, serial=… or virtual"
        )


class Tables(Table):
    link: LinkTable = Field(default_factory=LinkTable)
    run: RunTable = Field(default_factory=RunTable)
    cover: CoverTable = Field(default_factory=CoverTable)
    channel: ChannelTable = Field(default_factory=ChannelTable)
    willie: WillieTable = Field(default_factory=WillieTable)
    pilots: PilotsTable = Field(default_factory=PilotsTable)
    fdma: FdmaTable = Field(default_factory=FdmaTable)
    message: MessageTable = Field(default_factory=MessageTable)
    radio: RadioTable = Field(default_factory=RadioTable)

    @property
    def has_windows(self) -> bool:
        """Whether Willie watches several slots before he decides."""
        return self.link.window > 1 or self.message.is_whole

    @property
    def willie_streams(self) -> int:
        """One for each of his antennas, and in a paired run as many again without Alice."""
        return self.willie.antennas * (1 + self.run.paired)
