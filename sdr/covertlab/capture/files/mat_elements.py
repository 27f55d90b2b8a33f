"""Finding the numeric arrays in a MATLAB file of level 4 or 5, without loading any of them.

SciPy reads an array only whole, and a capture may be larger than the memory.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

MAX_VARIABLES = 10_000
_MATRIX, _COMPRESSED, _COMPLEX_FLAG, _LOGICAL_FLAG = 14, 15, 0x800, 0x200
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_LEVEL_4_STORED = ("f8", "f4", "i4", "i2", "u2", "u1")
_PIECE, _MARK_EVERY = 1 << 16, 1 << 23

Parts = list[tuple[int, np.dtype[Any]]]


class DamagedError(Exception):
    """The message says what is wrong with the file."""


@dataclass
class Element:
    """`size` bytes of the file from `offset` on, which may be a zlib stream.

    `marks` are places in such a stream from which reading can go on: (bytes out, bytes in, state).
    """

    offset: int
    size: int
    is_compressed: bool = False
    marks: list[tuple[int, int, Any]] = field(default_factory=list)


class Cursor:
    """Reads an element's content at any place, and quickly if the places ascend."""

    def __init__(self, file: IO[bytes], element: Element) -> None:
        self._file, self._element = file, element
        self._out, self._in, self._state = 0, 0, zlib.decompressobj()

    def read(self, at: int, count: int) -> bytes:
        element = self._element
        if element.is_compressed:
            out, taken, state = 0, 0, zlib.decompressobj()
            for mark in element.marks:
                out, taken, state = mark if mark[0] <= at else (out, taken, state)
            if not out <= self._out <= at:
                self._out, self._in, self._state = out, taken, state.copy()
            while self._out < at and self._inflate(min(at - self._out, _MARK_EVERY)):
                pass
            data = self._inflate(count)
        else:
            self._file.seek(element.offset + at)
            data = self._file.read(max(0, min(count, element.size - at)))
        if len(data) < count:
            raise DamagedError("a variable is shorter than its header says")
        return data

    def verify(self) -> None:
        """A zlib stream's checksum is at its end."""
        if self._element.is_compressed:
            while self._inflate(_MARK_EVERY):
                pass
            if not self._state.eof:
                raise DamagedError("a compressed variable is cut off")

    def _inflate(self, count: int) -> bytes:
        element, parts = self._element, []
        while count > 0 and not self._state.eof:
            self._file.seek(element.offset + self._in)
            packed = self._file.read(min(_PIECE, element.size - self._in))
            try:
                parts.append(self._state.decompress(packed, count))
            except zlib.error as error:
                raise DamagedError(f"a compressed variable can't be unpacked ({error})") from None
            if not packed and not parts[-1]:
                break
            self._in += len(packed) - len(self._state.unconsumed_tail)
            self._out, count = self._out + len(parts[-1]), count - len(parts[-1])
            if self._out >= _MARK_EVERY + (element.marks[-1][0] if element.marks else 0):
                element.marks.append((self._out, self._in, self._state.copy()))
        return b"".join(parts)


@dataclass(frozen=True)
class Variable:
    """`dtype` is that of each number in MATLAB. The real part, or its tag, is at `first` in the
    element. Level 4 has no tags, and stores every part as `stored`.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    is_complex: bool
    element: Element
    first: int
    order: str
    stored: np.dtype[Any] | None = None

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def parts(self, cursor: Cursor) -> Parts:
        """Where the real and the imaginary numbers lie. MATLAB may store each in a smaller type."""
        found, at = [], self.first
        for _ in range(1 + self.is_complex):
            if self.stored is not None:
                found.append((at, self.stored))
                at += self.count * self.stored.itemsize
                continue
            kind, size, start, at = _tag(cursor, at, self.order)
            if kind not in _STORED or size != self.count * int(_STORED[kind][1]):
                raise DamagedError("a variable's numbers don't fit its shape")
            found.append((start, np.dtype(self.order + _STORED[kind])))
        return found


def variables(file: IO[bytes], size: int) -> list[Variable]:
    head = file.read(128)
    found = _level_5(file, size, head) if all(head[:4]) else _level_4(file, size)
    listed = []
    for count, variable in enumerate(found):
        if count == MAX_VARIABLES:
            raise DamagedError(f"it has more variables than the limit, {MAX_VARIABLES:,}")
        listed += [variable] if variable else []
    return listed


def _tag(cursor: Cursor, at: int, order: str) -> tuple[int, int, int, int]:
    """A field's type, size and start, and the next field's place."""
    kind, size = struct.unpack(f"{order}II", cursor.read(at, 8))
    if kind >> 16:  # Up to four bytes lie in the tag itself.
        return kind & 0xFFFF, kind >> 16, at + 4, at + 8
    return kind, size, at + 8, at + 8 + size + -size % 8


def _level_5(file: IO[bytes], size: int, head: bytes) -> Iterator[Variable | None]:
    if (order := {b"IM": "<", b"MI": ">"}.get(head[126:])) is None:
        raise DamagedError("its header has no mark of the byte order")
    whole, at = Cursor(file, Element(0, size)), 128
    while at + 8 <= size:
        kind, length = struct.unpack(f"{order}II", whole.read(at, 8))
        if kind not in (_MATRIX, _COMPRESSED):
            raise DamagedError(f"there is no variable at byte {at:,}")
        if at + 8 + length > size:
            raise DamagedError(f"it is cut off, with {size:,} of {at + 8 + length:,} bytes")
        element = Element(at + 8, length, True) if kind == _COMPRESSED else Element(at, 8 + length)
        yield _matrix(Cursor(file, element), element, order) if length else None
        at += 8 + length


def _matrix(cursor: Cursor, element: Element, order: str) -> Variable | None:
    (flags,) = struct.unpack(f"{order}I", cursor.read(16, 4))
    if flags & 0xFF not in _CLASSES or flags & _LOGICAL_FLAG:
        return None
    fields, at = [], 24
    for _ in ("shape", "name"):
        _, size, start, at = _tag(cursor, at, order)
        if size > 4096:
            raise DamagedError("a variable's shape or name is absurdly long")
        fields.append(cursor.read(start, size))
    shape = tuple(np.frombuffer(fields[0], f"{order}u4", len(fields[0]) // 4).tolist())
    name, dtype = fields[1].decode("latin-1"), np.dtype("<" + _CLASSES[flags & 0xFF])
    return Variable(name, shape, dtype, bool(flags & _COMPLEX_FLAG), element, at, order)


def _level_4(file: IO[bytes], size: int) -> Iterator[Variable | None]:
    whole, at = Cursor(file, Element(0, size)), 0
    while at < size:
        head = whole.read(at, 20)
        order = "<" if int.from_bytes(head[:4], "little") < 1000 else ">"
        code, rows, columns, is_complex, letters = struct.unpack(f"{order}5I", head)
        precision = code % 1000 // 10
        if (
            code >= 2000
            or precision >= len(_LEVEL_4_STORED)
            or is_complex > 1
            or not 0 < letters < 4096
        ):
            raise DamagedError(f"there is no variable at byte {at:,}")
        name = whole.read(at + 20, letters).rstrip(b"\0").decode("latin-1")
        stored = np.dtype(order + _LEVEL_4_STORED[precision])
        element = Element(at + 20 + letters, rows * columns * stored.itemsize * (1 + is_complex))
        if (at := element.offset + element.size) > size:
            raise DamagedError(f"it is cut off, with {size:,} of {at:,} bytes")
        # Every array of this level is one of doubles to MATLAB, however it is stored.
        dtype = np.dtype("<f4" if precision == 1 else "<f8")
        variable = Variable(
            name, (rows, columns), dtype, bool(is_complex), element, 0, order, stored
        )
        yield None if code % 10 else variable
