"""The end of a message that is covert slot by slot."""

from typing import Any

import numpy as np

from covertlab.arrays import Complexes
from covertlab.blocks.listener import Listener
from covertlab.message.keying import demodulate
from covertlab.message.slot_code import MessageCode

# Frames at a time: few, since Alice and the record are waiting to hear of them.
_BATCH_FRAMES = 8


class MessageReceiver(Listener):
    """He decodes every slot, at any level, and the CRC alone says which held a frame."""

    def __init__(self, code: MessageCode, *listener: Any) -> None:
        super().__init__(*listener)
        self._code = code
        # The kernels compile now, and not while a radio is on air.
        self._decode(np.zeros((1, code.samples), np.complex64))

    def listen(self, received: Complexes, gains: Complexes) -> int:
        count = min(gains.size, max(1, _BATCH_FRAMES // self._code.frames_per_slot))
        for frames in self._decode(received[:count] * gains[:count, None].conj()):
            if not self.inbox.closed:
                self.inbox.take_slots(1, frames)
        return count

    def _decode(self, received: Complexes) -> list[list[tuple[int, bytes]]]:
        sequence = self.sequence(self.slot + np.arange(len(received)))
        return [self._code.decode(soft) for soft in demodulate(received, sequence)]
