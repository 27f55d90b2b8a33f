"""Selective repeat: what Bob has taken, and what Alice therefore sends next."""

import threading
from collections import OrderedDict

from covertlab.message.framing import Reassembly


class Inbox:
    """Bob's side. Its `arrivals` are also his acknowledgements.

    He listens for `window` slots at most, if that is given.
    """

    def __init__(self, patience: int, window: int | None = None) -> None:
        self.reassembly = Reassembly()
        # (slot, sequence number) of each new frame. It only grows, so any thread may read it.
        self.arrivals: list[tuple[int, int]] = []
        self.slots = 0  # How many Bob has listened to.
        # Set, for good, once he has it all, the window ends, or `patience` slots bring nothing.
        self.closed = False
        self.patience, self.window = patience, window
        self._heard_until = 0
        self._advanced = threading.Condition()

    def take_slots(self, count: int, frames: list[tuple[int, bytes]]) -> None:
        """The next slots, and the sequence numbers and payloads that the last of them brought."""
        slots = self.slots + count
        for number, payload in frames:
            self._heard_until = slots
            if not self.reassembly.whole and self.reassembly.add(number, payload):
                self.arrivals.append((slots - 1, number))
        with self._advanced:
            self.slots = slots
            self.closed = (
                self.reassembly.whole
                or slots == self.window
                or slots - self._heard_until >= self.patience
            )
            self._advanced.notify_all()

    def wait_for(self, slots: int, seconds: float) -> None:
        """Wait that long at most for Bob to have listened to `slots` slots."""
        with self._advanced:
            self._advanced.wait_for(lambda: self.closed or self.slots >= slots, seconds)


class Outbox:
    """Alice's side. She goes round the frames that are not acknowledged.

    What Bob took in slot s counts from slot s + `delay` on, however early it is known.
    """

    def __init__(self, frames: list[bytes], inbox: Inbox, delay: int) -> None:
        self._pending = OrderedDict(enumerate(frames))
        self._inbox, self._delay = inbox, delay
        self._acknowledged = 0

    def ready(self, slot: int, most: int, seconds: float) -> int:
        """How many slots from `slot` on have all the acknowledgements that they are due."""
        self._inbox.wait_for(slot - self._delay + 1, seconds)
        if self._inbox.closed:
            return most
        return max(0, min(most, self._inbox.slots + self._delay - slot))

    def frames_for(self, slot: int, count: int) -> list[bytes]:
        """The frames of an active slot; none once all are acknowledged."""
        arrivals = self._inbox.arrivals
        while self._acknowledged < len(arrivals):
            arrived, number = arrivals[self._acknowledged]
            if arrived + self._delay > slot:
                break
            self._pending.pop(number, None)
            self._acknowledged += 1
        frames = []
        for _ in range(count if self._pending else 0):
            number, frame = next(iter(self._pending.items()))
            self._pending.move_to_end(number)
            frames.append(frame)
        return frames
