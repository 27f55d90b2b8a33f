"""The end of a message that is covert as a whole."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from covertlab.arrays import Complexes, Ints
from covertlab.blocks.listener import Listener
from covertlab.message.keying import demodulate
from covertlab.message.long_code import LongCode

_BATCH_SAMPLES = 1 << 17


class SpreadReceiver(Listener):
    """His input must be at the scenario's levels.

    He adds up each coded bit's copies over its frame's stretch, in the slots that his own key
    names. A frame is decoded on the side during the next stretch, so that a radio need not wait.
    """

    def __init__(self, code: LongCode, *listener: Any) -> None:
        super().__init__(*listener)
        self._code, self._stopped = code, self.controller.finished.is_set
        self._sums, self._heard = np.zeros(code.ldpc.length, np.float32), 0
        self._decoding: list[Future[tuple[int, bytes] | None]] = []
        code.decode(self._sums, lambda: True)  # The kernels compile now, and not on air.

    def listen(self, received: Complexes, gains: Complexes) -> int:
        code = self._code
        end = code.stretch(code.frame_at(self.slot)).stop
        count = min(gains.size, end - self.slot, max(1, _BATCH_SAMPLES // code.samples))
        if (active := np.flatnonzero(code.schedule[self.slot : self.slot + count])).size:
            self._gather(received[active], gains[active], self.slot + active)
        frames = self._end_stretch(end == code.schedule.size) if self.slot + count == end else []
        if not self._stopped():
            self.inbox.take_slots(count, frames)
        return count

    def _gather(self, received: Complexes, gains: Complexes, slots: Ints) -> None:
        sequence, fades = self.sequence(slots), np.abs(gains) ** 2
        weights = self._code.hearing.weights(received, sequence, fades).astype(np.float32)
        ratios = (demodulate(received * gains[:, None].conj(), sequence) * weights[:, None]).ravel()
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
