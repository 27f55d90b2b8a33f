"""A capture, whatever its container: where its samples lie, and what is known about them."""

import bisect
import hashlib
import lzma
import sys
import tarfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from covertlab.arrays import Complexes, Ints
from covertlab.capture.files.sample_types import SampleType
from covertlab.errors import InputError

MAX_CHANNELS = 1024
_READ_BYTES = 1 << 22

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class Piece(NamedTuple):
    """Samples `start` to `stop`, which lie together from the byte `offset` on.

    `joined` says that they follow the piece before with no gap in time.
    """

    start: int
    stop: int
    offset: int
    frequency: float | None = None
    joined: bool = False


class Span(NamedTuple):
    """Samples that are continuous in time. A stream's `stop` is out of all reach."""

    start: int
    stop: int


@dataclass(frozen=True)
class RunFacts:
    """What `run --record` keeps with the samples. `thresholds` has (first sample, threshold)."""

    slot_samples: int
    thresholds: list[tuple[int, float]]
    memory_slots: float


@dataclass
class Capture:
    """One channel of a file or a stream. Samples are counted from the first in the file.

    `notes` say what was taken from where, and `warnings` what is amiss but not fatal.
    """

    name: str
    container: str
    sample_type: SampleType
    opener: Opener
    pieces: list[Piece] = field(default_factory=list)
    path: Path | None = None  # The file that holds the samples as they are, if one does.
    is_stream: bool = False
    channels: int = 1
    channel: int = 0
    # Where each channel, or else each of I and Q, fills a plane of its own: that plane's size.
    plane_bytes: int = 0
    rate: float | None = None
    rate_origin: str | None = None  # Where it came from, if the user should be told.
    sha512: str | None = None
    annotations: dict[str, Ints] = field(default_factory=dict)  # Each label's [start, stop) rows.
    run: RunFacts | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def frame(self) -> int:
        """Bytes from one sample to the next."""
        if self.plane_bytes:
            return self.sample_type.size if self.channels > 1 else self.sample_type.width
        return self.sample_type.size * self.channels

    @property
    def count(self) -> int | None:
        return None if self.is_stream else self.pieces[-1].stop if self.pieces else 0

    @property
    def frequency(self) -> float | None:
        """The centre frequency, if the whole capture has one."""
        frequencies = {piece.frequency for piece in self.pieces}
        return frequencies.pop() if len(frequencies) == 1 else None

    def whole_samples(self, size: int) -> int:
        """How many samples fill these bytes. What is left over gets a warning."""
        count, spare = divmod(size, self.frame)
        if spare:
            self.warnings.append(
                f"the last sample is cut off ({spare} of {self.frame} bytes); the rest was read"
            )
        return count

    def spans(self) -> list[Span]:
        if self.is_stream:
            return [Span(0, sys.maxsize)]
        spans: list[Span] = []
        for piece in self.pieces:
            spans.append(Span(spans.pop().start if piece.joined else piece.start, piece.stop))
        return spans

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            with readable(self.name):
                file = stack.enter_context(self.opener())
            yield file

    def read(self, file: IO[bytes], start: int, count: int) -> Complexes:
        """Up to `count` samples as complex64. A stream gives its next; fewer mean its end."""
        step = max(1, _READ_BYTES // self.frame)
        parts = []
        with readable(self.name):
            for first in range(start, start + count, step):
                wanted = min(step, start + count - first)
                parts.append(self._read_part(file, first, wanted))
                if parts[-1].size < wanted:
                    break
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def verify(self, abandoned: threading.Event) -> None:
        """Hold the data against its checksum, if it has one."""
        if self.sha512 is None:
            return
        digest = hashlib.sha512()
        with self.opened() as file, readable(self.name):
            while data := file.read(_READ_BYTES):
                if abandoned.is_set():
                    return
                digest.update(data)
        if digest.hexdigest() != self.sha512:
            raise InputError(
                f"{self.name} fails its checksum (core:sha512): the data is damaged, cut short or "
                "another recording's; --no-check reads it anyway"
            )

    def _read_part(self, file: IO[bytes], start: int, count: int) -> Complexes:
        if self.is_stream:
            data = file.read(count * self.frame)
            data = data[: self.whole_samples(len(data)) * self.frame]
        elif self.plane_bytes:
            wanted = [self.channel] if self.channels > 1 else [0, 1]
            planes = [self._bytes(file, start, count, self.plane_bytes * at) for at in wanted]
            numbers = [np.frombuffer(plane, f"V{self.frame}") for plane in planes]
            return self.sample_type.decode(np.stack(numbers, 1).tobytes())
        else:
            data = self._bytes(file, start, count)
        return self.sample_type.decode(data, self.channels, self.channel)

    def _bytes(self, file: IO[bytes], start: int, count: int, shift: int = 0) -> bytes:
        parts, stop = [], start + count
        at = bisect.bisect_right(self.pieces, start, key=lambda piece: piece.stop)
        while start < stop and at < len(self.pieces):
            piece = self.pieces[at]
            size = (min(stop, piece.stop) - start) * self.frame
            file.seek(piece.offset + shift + (start - piece.start) * self.frame)
            parts.append(file.read(size))
            if len(parts[-1]) < size:
                raise InputError(f"{self.name} became shorter while it was being read")
            start, at = piece.stop, at + 1
        return b"".join(parts)


def file_opener(path: Path) -> Opener:
    return lambda: path.open("rb")


@contextmanager
def readable(name: str | Path) -> Iterator[None]:
    """Turn a failure to read a file or an archive into one line."""
    try:
        yield
    except (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError) as error:
        reason = str(error).partition("\n")[0].rstrip(":")
        raise InputError(f"{name} is a damaged archive, or none: {reason}") from None
    except OSError as error:
        raise InputError(f"can't read {name}: {error.strerror or error}") from None
