"""The end of a message that is covert as a whole."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.message.keying import demodulate, keyed_sequence
from covertlab.message.long_code import LongCode
from covertlab.message.retransmission import Inbox

_BATCH_SAMPLES = 1 << 17


class SpreadReceiver(Block):
    """Input: what Bob receives, in phase with Alice and at the scenario's levels.

    He adds up each coded bit's copies over its frame's stretch, in the slots that his own key
    names. A frame is decoded on the side during the next stretch, so that a radio need not wait.
    """

    def __init__(
        self,
        code: LongCode,
        key: bytes,
        seed: int,
        inbox: Inbox,
        on_progress: Callable[[], None],
        stopped: Callable[[], bool],
    ) -> None:
        super().__init__(
            "spread receiver", [np.complex64], [], in_items=code.samples, out_items=1, batch_slots=1
        )
        self._code, self._key, self._seed = code, key, seed
        self._inbox, self._on_progress, self._stopped = inbox, on_progress, stopped
        self._sums, self._heard = np.zeros(code.ldpc.length, np.float32), 0
        self._decoding: list[Future[tuple[int, bytes] | None]] = []
        code.decode(self._sums, lambda: True)  # The kernels compile now, and not on air.

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        if self._inbox.closed:
            return slots
        code = self._code
        end = code.stretch(code.frame_at(self.slot)).stop
        count = min(slots, end - self.slot, max(1, _BATCH_SAMPLES // code.samples))
        if (active := np.flatnonzero(code.schedule[self.slot : self.slot + count])).size:
            self._gather(inputs[0][active], self.slot + active)
        frames = self._end_stretch(end == code.schedule.size) if self.slot + count == end else []
        if not self._stopped():
            self._inbox.take_slots(count, frames)
            self._on_progress()
        return count

    def _gather(self, received: Array, slots: Array) -> None:
        sequence = keyed_sequence(self._key, self._seed, slots, self._code.samples)
        weights = self._code.hearing.weights(received, sequence).astype(np.float32)
        ratios = (demodulate(received, sequence) * weights[:, None]).ravel()
        while ratios.size:
            part = self._sums[self._heard % self._sums.size :][: ratios.size]
            part += ratios[: part.size]
            ratios, self._heard = ratios[part.size :], self._heard + part.size

    def _end_stretch(self, last: bool) -> list[tuple[int, bytes]]:
        """Start on this stretch's frame, and return those that are due."""
        frames = [decoding.result() for decoding in self._decoding]
        decoder = ThreadPoolExecutor(1, "covertlab-decoder")
        self._decoding = [decoder.submit(self._code.decode, self._sums, self._stopped)]
        decoder.shutdown(wait=False)
        self._sums, self._heard = np.zeros_like(self._sums), 0
        if last:
            frames.append(self._decoding[0].result())
        return [frame for frame in frames if frame is not None]
