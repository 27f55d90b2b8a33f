"""The options of Alice's message."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

from pydantic import Field

from covertlab.errors import InputError
from covertlab.scenario.quantities import Count, Number, Text, Word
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

    def check(self, scenario: "Scenario") -> None:
        if self.enabled and scenario.channel.alice_fading:
            raise InputError(
                "a message is coded at one rate, and channel.alice_fading gives each slot its own; "
                "use one or the other"
            )
        if self.enabled and not self.is_whole and scenario.link.window > 1:
            raise InputError(
                "link.window leaves Alice silent for whole windows, so it can't go with a message "
                "that is covert slot by slot; set message.covert = whole"
            )
        obstacles = {
            "message.rate, since it chooses the code": self.rate,
            "message.patience, since Bob listens to the whole window": self.patience,
            "run.precision, since its one window measures no DEP": scenario.run.precision,
        }
        for obstacle, given in obstacles.items():
            if self.is_whole and given is not None:
                raise InputError(f"message.covert = whole can't go with {obstacle}")
        if self.is_whole and scenario.run.samples < 4:
            raise InputError("a message needs run.samples of at least 4")
