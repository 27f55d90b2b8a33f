"""The base of every scenario table."""

from typing import TYPE_CHECKING, ClassVar

from pydantic import BaseModel, ConfigDict

if TYPE_CHECKING:
    from covertlab.scenario.model import Scenario


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Keys that name a file. In a scenario file they are relative to that file.
    path_keys: ClassVar[tuple[str, ...]] = ()

    def check(self, scenario: "Scenario") -> None:
        """Raise InputError if this table can't work with the rest. It must not touch any file."""
