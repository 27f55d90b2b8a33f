"""A source that Python feeds."""

import queue

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import DONE, Block

_POLL_SECONDS = 0.05


class QueueSource(Block):
    """Output: the complex64 arrays that `offer` is given, in order. It ends after a None.

    `depth` of them may wait.
    """

    def __init__(self, batch_samples: int, depth: int = 2) -> None:
        super().__init__("queue source", [], [np.complex64], batch_slots=batch_samples)
        self._waiting: queue.Queue[Array | None] = queue.Queue(depth)
        self._rest: Array | None = np.empty(0, np.complex64)

    def offer(self, samples: Array | None) -> bool:
        """Whether there was room. It never waits long, so the caller can look out for errors."""
        try:
            self._waiting.put(samples, timeout=_POLL_SECONDS)
        except queue.Full:
            return False
        return True

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        if self._rest is not None and self._rest.size == 0:
            try:
                self._rest = self._waiting.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                return 0
        if self._rest is None:
            return DONE
        given, self._rest = self._rest[:slots], self._rest[slots:]
        outputs[0][: given.size, 0] = given
        return given.size
