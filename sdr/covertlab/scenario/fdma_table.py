"""The wideband uplink's options."""

from typing import Annotated

from pydantic import Field

from covertlab.scenario.core_tables import Level, LinkTable
from covertlab.scenario.quantities import Count, Flag
from covertlab.scenario.table_base import Table

MAX_NEIGHBOURS = 256
# A slot outlasts the filters' delay, so one more slot always flushes it.
MIN_FDMA_SAMPLES = 16
MAX_BAND_SAMPLES = 1 << 19
# The filters' errors are 100 dB down, so at this ratio they stay far below the noise.
MAX_SNR = 1e6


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
