"""Alice's codewords onto the keyed sequence."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.control.controller import Controller
from covertlab.message.keying import bits_in_slot, keyed_sequence, modulate
from covertlab.message.slot_code import MessageCode


class KeyedModulator(Block):
    """Input: each slot's codewords, one bit a byte. Output: white CN(0, P_a) samples in Alice's
    active slots, and zeros in the others.
    """

    def __init__(self, controller: Controller, code: MessageCode, key: bytes) -> None:
        super().__init__(
            "keyed modulator",
            [np.uint8],
            [np.complex64],
            in_items=code.frames_per_slot * code.polar.length,
            out_items=code.samples,
            batch_slots=controller.batch_slots,
        )
        self._controller, self._key = controller, key
        starts = code.polar.length * np.arange(code.frames_per_slot)[:, None]
        # The few bits that the frames leave over start again from the first.
        self._sent = np.resize(starts + code.polar.sent_reversed, bits_in_slot(code.samples))

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        controller = self._controller
        plan = next(controller.plans(self.slot, slots))
        active = np.flatnonzero(plan.alice_on)
        codewords = inputs[0][active]
        samples = keyed_sequence(
            self._key, controller.seed, plan.first + active, controller.samples
        )
        # No frame is all zeros. Once the message is through, the sequence goes out as it is.
        framed = codewords.any(1)
        samples[framed] = modulate(codewords[framed].take(self._sent, 1), samples[framed])
        outputs[0][: plan.count] = 0
        outputs[0][active] = samples * plan.alice_amplitudes[active, None].astype(np.float32)
        return plan.count
