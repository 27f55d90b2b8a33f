"""A sink that hands whole slots to Python."""

from collections.abc import Callable, Sequence

from covertlab.arrays import Array
from covertlab.blocks.base import Block, Port


class Tap(Block):
    """Inputs: one for each of `ports`, with `items` items a slot.

    `take` gets the first slot's number and an array [slots, items] for each input, which is good
    only until it returns.
    """

    def __init__(
        self, ports: Sequence[Port], items: int, take: Callable[[int, list[Array]], None]
    ) -> None:
        super().__init__("tap", ports, [], in_items=items)
        self._take = take

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        self._take(self.slot, inputs)
        return slots
