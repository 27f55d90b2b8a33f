"""The options of Alice's message."""

from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from covertlab.errors import InputError
from covertlab.scenario.quantities import Count, Number, Text
from covertlab.scenario.table import Table

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario

FileName = Annotated[Text, Field(min_length=1)]


class MessageTable(Table):
    """Keys are named by their files, because a scenario is published and stored whole."""

    path_keys: ClassVar[tuple[str, ...]] = ("file", "key_file", "bob_key_file")

    file: FileName | None = None
    key_file: FileName | None = None
    bob_key_file: FileName | None = None
    rate: Annotated[Number, Field(gt=0, le=64)] | None = None
    ack_delay: Count = Field(16, ge=4, le=1_000_000)
    patience: Annotated[Count, Field(ge=1, le=10**9)] | None = None

    @property
    def enabled(self) -> bool:
        return self.file is not None

    def check(self, scenario: "Scenario") -> None:
        if self.enabled and scenario.channel.alice_fading:
            raise InputError(
                "a message is coded at one rate, and channel.alice_fading gives each slot its own; "
                "use one or the other"
            )
