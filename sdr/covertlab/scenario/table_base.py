"""The base of every scenario table."""

from typing import ClassVar

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # Keys that name a file. In a scenario file they are relative to that file.
    path_keys: ClassVar[tuple[str, ...]] = ()
