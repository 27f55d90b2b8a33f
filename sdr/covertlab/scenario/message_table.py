"""The options of Alice's message."""

from typing import ClassVar

from covertlab.scenario.quantities import Text
from covertlab.scenario.table import Table


class MessageTable(Table):
    path_keys: ClassVar[tuple[str, ...]] = ("file",)

    file: Text | None = None

    @property
    def enabled(self) -> bool:
        return self.file is not None
