"""A scenario's tables together, and what follows from several of them."""

from pydantic import Field

from covertlab.scenario.core_tables import LinkTable, RunTable
from covertlab.scenario.fdma_table import FdmaTable
from covertlab.scenario.message_table import MessageTable
from covertlab.scenario.option_tables import ChannelTable, CoverTable, PilotsTable, WillieTable
from covertlab.scenario.radio_table import RadioTable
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
    def need_for_samples(self) -> str | None:
        """The first option, if any, that the statistic engine can't serve."""
        custom = "willie.detector = custom" if self.willie.detector == "custom" else None
        return self.need_for_a_flowgraph or custom

    @property
    def need_for_a_flowgraph(self) -> str | None:
        needs = {
            "fdma": self.fdma.enabled,
            "a message": self.message.enabled,
            "a radio": self.radio.enabled,
            "run.record": self.run.record,
        }
        return next((name for name, needed in needs.items() if needed), None)
