"""A file as numbered frames, sent by selective repeat, and back. docs/message.md has the format."""

import hashlib
import struct
import threading
import zlib
from collections import OrderedDict
from dataclasses import dataclass

from covertlab.errors import CovertlabError

FORMAT_VERSION = 1
MAX_FRAMES = 1 << 16
# A sequence number of two bytes, and a CRC-32.
OVERHEAD_BYTES = 6
# The version, the content's size, the name's size, and a digest of both.
_HEADER = struct.Struct(">BIB16s")


@dataclass(frozen=True)
class Message:
    name: bytes
    content: bytes

    @property
    def content_offset(self) -> int:
        """Where the content starts in the frames' payloads, joined."""
        return _HEADER.size + len(self.name)

    @property
    def digest(self) -> bytes:
        return hashlib.sha256(bytes([len(self.name)]) + self.name + self.content).digest()[:16]

    def frame_count(self, payload_bytes: int) -> int:
        return -(-(self.content_offset + len(self.content)) // payload_bytes)

    def frames(self, payload_bytes: int) -> list[bytes]:
        header = _HEADER.pack(FORMAT_VERSION, len(self.content), len(self.name), self.digest)
        stream = header + self.name + self.content
        return [
            seal(number, stream[start : start + payload_bytes].ljust(payload_bytes, b"\0"))
            for number, start in enumerate(range(0, len(stream), payload_bytes))
        ]


def seal(number: int, payload: bytes) -> bytes:
    body = number.to_bytes(2, "big") + payload
    return body + zlib.crc32(body).to_bytes(4, "big")


def unseal(frame: bytes) -> tuple[int, bytes] | None:
    """The sequence number and the payload, or None if the CRC fails."""
    number, payload = int.from_bytes(frame[:2], "big"), frame[2:-4]
    return (number, payload) if seal(number, payload) == frame else None


class Reassembly:
    """Takes payloads in any order. Once `whole`, `message` is set unless the digest failed."""

    def __init__(self) -> None:
        self.whole = False
        self.message: Message | None = None
        self._stream = bytearray()
        self._joined = 0
        self._ahead: dict[int, bytes] = {}

    def add(self, number: int, payload: bytes) -> bool:
        """Whether the frame is new."""
        if number < self._joined or number in self._ahead:
            return False
        self._ahead[number] = payload
        while self._joined in self._ahead:
            self._stream += self._ahead.pop(self._joined)
            self._joined += 1
        if len(self._stream) >= _HEADER.size:
            self._open()
        return True

    def _open(self) -> None:
        version, size, name_size, digest = _HEADER.unpack_from(self._stream)
        if version != FORMAT_VERSION:
            raise CovertlabError(
                f"Alice's message has format version {version}, and this covertlab reads "
                f"{FORMAT_VERSION}; use the same covertlab at both ends"
            )
        start = _HEADER.size + name_size
        if len(self._stream) >= start + size:
            stream = bytes(self._stream)
            message = Message(stream[_HEADER.size : start], stream[start : start + size])
            self.whole, self.message = True, message if message.digest == digest else None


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
