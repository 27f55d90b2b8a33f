"""A scenario's tables together, and what follows from several of them."""

from pydantic import Field

from covertlab.scenario.core_tables import LinkTable, RunTable
from covertlab.scenario.option_tables import ChannelTable, CoverTable, PilotsTable, WillieTable
from covertlab.scenario.stage_tables import FdmaTable, MessageTable, RadioTable
from covertlab.scenario.table_base import Table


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
