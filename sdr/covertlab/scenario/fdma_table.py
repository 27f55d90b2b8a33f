"""The wideband uplink's options."""

from covertlab.scenario.quantities import Flag
from covertlab.scenario.table import Table


class FdmaTable(Table):
    enabled: Flag = False
