"""Alice's message when it is covert as a whole."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import PlannedBlock
from covertlab.control.controller import Controller
from covertlab.message.keying import bits_in_slot, keyed_sequence, modulate
from covertlab.message.long_code import LongCode
from covertlab.simulating.plan import Plan


class SpreadTransmitter(PlannedBlock):
    """Output: white CN(0, P_a) samples in Alice's active slots, and zeros in the others.

    Each frame's codeword is spread over its stretch of the window. She hears nothing from Bob.
    """

    def __init__(
        self, controller: Controller, code: LongCode, frames: list[bytes], key: bytes
    ) -> None:
        super().__init__("spread transmitter", controller, [], [np.complex64])
        self._code, self._key = code, key
        # They are encoded now, and not while a radio is on air.
        self._codewords = [np.packbits(code.encode(frame)) for frame in frames]
        self._frame, self._bits, self._sent = -1, np.empty(0, np.uint8), 0

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        outputs[0][:] = 0
        if (active := np.flatnonzero(plan.alice_on)).size == 0:
            return
        controller, slots = self.controller, plan.first + active
        bits = np.stack([self._next_bits(slot) for slot in slots.tolist()])
        sequence = keyed_sequence(self._key, controller.seed, slots, controller.samples)
        amplitudes = plan.alice_amplitudes[active, None].astype(np.float32)
        outputs[0][active] = modulate(bits, sequence) * amplitudes

    def _next_bits(self, slot: int) -> Array:
        count = bits_in_slot(self._code.samples)
        if (frame := self._code.frame_at(slot)) != self._frame:
            self._frame, self._bits, self._sent = frame, np.unpackbits(self._codewords[frame]), 0
        start, self._sent = self._sent, (self._sent + count) % self._bits.size
        return self._bits.take(np.arange(start, start + count), mode="wrap")
