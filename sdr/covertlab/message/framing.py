"""A file as numbered frames, and back. docs/message.md gives the format."""

import hashlib
import struct
import zlib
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
