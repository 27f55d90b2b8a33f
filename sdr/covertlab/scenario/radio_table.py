"""The options of a run on radios."""

from covertlab.scenario.quantities import Text
from covertlab.scenario.table import Table


class RadioTable(Table):
    args: Text | None = None

    @property
    def enabled(self) -> bool:
        return self.args is not None
