"""What Bob's two receivers of a message share."""

from collections.abc import Callable

import numpy as np

from covertlab.arrays import Array, Complexes
from covertlab.blocks.base import Block
from covertlab.control.controller import Controller
from covertlab.dsp.fading import BOB
from covertlab.message.framing import Inbox
from covertlab.message.keying import keyed_sequence


class Listener(Block):
    """Input: what Bob receives. He listens until his inbox closes or the run ends.

    Of the plan he is told Alice's gain alone, and never her schedule.
    """

    def __init__(
        self, controller: Controller, key: bytes, inbox: Inbox, on_progress: Callable[[], None]
    ) -> None:
        super().__init__("message receiver", [np.complex64], [], in_items=controller.samples)
        self.controller, self.inbox = controller, inbox
        self._key, self._on_progress = key, on_progress

    def listen(self, received: Complexes, gains: Complexes) -> int:
        """Take one or more of these slots, and say how many. `gains` have a mean power of 1."""
        raise NotImplementedError

    def sequence(self, slots: Array) -> Complexes:
        return keyed_sequence(self._key, self.controller.seed, slots, self.controller.samples)

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        if self.inbox.closed or self.controller.finished.is_set():
            return slots
        channel, gains = self.controller.scenario.channel, np.ones(slots, np.complex64)
        if channel.alice_fading:
            if (plan := self.controller.plan(self.slot, slots)) is None:
                return 0
            gains = plan.links.alice[:, BOB] / np.float32(np.sqrt(channel.alice_gain_bob))
        count = self.listen(inputs[0][: gains.size], gains)
        self._on_progress()
        return count
