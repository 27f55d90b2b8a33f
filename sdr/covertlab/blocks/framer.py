"""The start of Alice's message."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import DONE, Block
from covertlab.control.controller import Controller
from covertlab.message.framing import Outbox
from covertlab.message.slot_code import MessageCode

_WAIT_SECONDS = 0.05


class Framer(Block):
    """Output: each slot's frames, one bit a byte; zeros where Alice has nothing to send.

    With `waits` it stops for the acknowledgements that a slot is due, so that thread timing can't
    change what she sends. A radio can't be kept waiting, and gets those that have come.
    """

    def __init__(
        self, controller: Controller, code: MessageCode, outbox: Outbox, waits: bool
    ) -> None:
        bits, batch = code.frames_per_slot * code.information_bits, controller.batch_slots
        super().__init__("framer", [], [np.uint8], out_items=bits, batch_slots=batch)
        self._controller, self._code, self._outbox, self._waits = controller, code, outbox, waits

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        if self._controller.finished.is_set():
            return DONE
        if self._waits:
            slots = self._outbox.ready(self.slot, slots, _WAIT_SECONDS)
        if slots == 0 or (plan := self._controller.plan(self.slot, slots)) is None:
            return 0
        outputs[0][: plan.count] = 0
        for row in np.flatnonzero(plan.alice_on):
            if frames := self._outbox.frames_for(plan.first + row, self._code.frames_per_slot):
                outputs[0][row] = np.unpackbits(np.frombuffer(b"".join(frames), np.uint8))
        return plan.count
