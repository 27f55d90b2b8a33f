"""The values in records, with the limits that hold where one comes from the network."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

Count = Annotated[int, Field(ge=0, lt=2**63)]
Number = Annotated[float, Field(ge=-1e150, le=1e150)]  # Its square is finite.
Rate = Annotated[Number, Field(gt=0)]
Text = Annotated[str, Field(max_length=20_000)]
Short = Annotated[list[Number], Field(max_length=1024)]
# JSON has null for NaN.
Numbers = Annotated[Sequence[Number | None], Field(max_length=1 << 16)]
