"""Received slots as streams again, with every slot in its place."""

import queue
import threading

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import DONE, Block
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.radio.burst_format import Layout

_QUEUED_BURSTS = 64
_PATIENCE = 0.05


class SlotSource(Block):
    """Outputs: Bob's and Willie's samples of the slots that another thread `put`s."""

    def __init__(self, layout: Layout, finished: threading.Event) -> None:
        size = layout.samples
        outputs = [np.complex64] * 2
        super().__init__(
            "received slots",
            [],
            outputs,
            in_items=size,
            out_items=size,
            batch_slots=4 * layout.slots,
        )
        self._finished = finished
        self._queue: queue.Queue[tuple[Array, Array]] = queue.Queue(_QUEUED_BURSTS)
        self._rest: tuple[Array, ...] = (np.zeros((0, size), np.complex64),) * 2

    def put(self, bob: Array, willie: Array) -> None:
        """Each is [count, N]."""
        while not self._finished.is_set():
            try:
                return self._queue.put((bob, willie), timeout=_PATIENCE)
            except queue.Full:
                continue
        return None

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        done = 0
        while done < slots:
            if not len(self._rest[BOB]):
                try:
                    self._rest = self._queue.get(block=not done, timeout=_PATIENCE)
                except queue.Empty:
                    break
            count = min(slots - done, len(self._rest[BOB]))
            for receiver in (BOB, WILLIE):
                outputs[receiver][done : done + count] = self._rest[receiver][:count]
            self._rest, done = tuple(rest[count:] for rest in self._rest), done + count
        return DONE if self._finished.is_set() else done
