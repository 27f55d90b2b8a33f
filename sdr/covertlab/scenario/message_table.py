"""The options of Alice's message."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from covertlab.scenario.quantities import Count, Number, Text, Word
from covertlab.scenario.table_base import Table

FileName = Annotated[Text, Field(min_length=1)]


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
