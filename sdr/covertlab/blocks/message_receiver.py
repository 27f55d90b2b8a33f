"""The end of Alice's message."""

from collections.abc import Callable

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.message.keying import demodulate, keyed_sequence
from covertlab.message.retransmission import Inbox
from covertlab.message.slot_code import MessageCode

# Frames at a time: few, since Alice and the record are waiting to hear of them.
_BATCH_FRAMES = 8


class MessageReceiver(Block):
    """Input: what Bob receives, in phase with Alice, at any level. He decodes every slot until his
    inbox closes, and the CRC alone says which held a frame.
    """

    def __init__(
        self,
        code: MessageCode,
        key: bytes,
        seed: int,
        inbox: Inbox,
        on_progress: Callable[[], None],
    ) -> None:
        super().__init__(
            "message receiver",
            [np.complex64],
            [],
            in_items=code.samples,
            out_items=1,
            batch_slots=1,
        )
        self._code, self._key, self._seed = code, key, seed
        self._inbox, self._on_progress = inbox, on_progress
        # The kernels compile now, and not while a radio is on air.
        self._decode(np.zeros((1, code.samples), np.complex64))

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        if self._inbox.closed:
            return slots
        received = inputs[0][: max(1, _BATCH_FRAMES // self._code.frames_per_slot)]
        for frames in self._decode(received):
            if not self._inbox.closed:
                self._inbox.take_slots(1, frames)
        self._on_progress()
        return len(received)

    def _decode(self, received: Array) -> list[list[tuple[int, bytes]]]:
        slots = range(self.slot, self.slot + len(received))
        sequence = keyed_sequence(self._key, self._seed, slots, self._code.samples)
        return [self._code.decode(soft) for soft in demodulate(received, sequence)]
