"""A capture in chunks: read with a look ahead that loses no sample, or played at its rate."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np

from covertlab.arrays import Complexes, Ints, runs_of
from covertlab.capture.files.capture import Capture, Span
from covertlab.capture.listening.windows import Windows
from covertlab.dsp.energy import total_energy
from covertlab.errors import InputError

CHUNK_SAMPLES = 1 << 19
MAX_LOOK_AHEAD = 1 << 23
# A live stream's results lag by one chunk.
STREAM_CHUNK_SAMPLES = 1 << 16
_STREAM_SURVEY_SAMPLES = 1 << 21
_SURVEY_PLACES = 32
# The detector's energies are float32, so the squares must fit in one.
_LARGEST_SAMPLE = 1e18

_STEP_SECONDS = 0.1


class Chunk(NamedTuple):
    """`opens` says that a gap, or nothing, comes before it. `energy` is its Σ|z|².

    `lost` has the [first, stop) of each run of NaN in it. Those samples are now zeros.
    """

    start: int
    samples: Complexes
    opens: bool
    energy: float
    lost: Ints = np.empty((0, 2), int)


class Reader:
    def __init__(self, capture: Capture, file: IO[bytes]) -> None:
        self.capture, self._file = capture, file
        self._ahead = np.empty(0, np.complex64)

    @property
    def read_ahead(self) -> int:
        """The samples of a stream that have been looked at already."""
        return self._ahead.size

    def chunks(self, spans: Iterable[Span], window: int) -> Iterator[Chunk]:
        """Each chunk but the last of a span holds whole windows."""
        most = STREAM_CHUNK_SAMPLES if self.capture.is_stream else CHUNK_SAMPLES
        size = max(1, most // window) * window
        for span in spans:
            start = span.start
            while (wanted := min(size, span.stop - start)) > 0:
                if (samples := self._read(start, wanted)).size:
                    yield self._chunk(start, samples, start == span.start)
                if samples.size < wanted:
                    break
                start += wanted

    def within(self, span: Span) -> list[Span]:
        """The continuous parts of a span, made ready to be read more than once."""
        if not self.capture.is_stream:
            clipped = (
                Span(max(span.start, start), min(span.stop, stop))
                for start, stop in self.capture.spans()
            )
            return [part for part in clipped if part.start < part.stop]
        if span.stop > MAX_LOOK_AHEAD:
            raise InputError(f"in a stream, the noise must end by sample {MAX_LOOK_AHEAD:,}")
        if (missing := span.stop - self._ahead.size) > 0:
            more = self.capture.read(self._file, self._ahead.size, missing)
            self._ahead = np.concatenate([self._ahead, more])
        return [Span(span.start, min(span.stop, self._ahead.size))]

    def survey(self, samples: int) -> list[Span]:
        """About this many samples from all over a file, or a stream's first seconds."""
        count = self.capture.count
        if count is None:
            second = int(self.capture.rate or _STREAM_SURVEY_SAMPLES)
            return self.within(Span(0, min(max(2 * second, 1 << 17), _STREAM_SURVEY_SAMPLES)))
        if count <= samples:
            return self.capture.spans()
        length = samples // _SURVEY_PLACES
        starts = (count * place // _SURVEY_PLACES for place in range(_SURVEY_PLACES))
        return [part for start in starts for part in self.within(Span(start, start + length))]

    def _read(self, start: int, count: int) -> Complexes:
        held = self._ahead[start : start + count]
        if held.size == count:
            return held
        fresh = self.capture.read(self._file, start + held.size, count - held.size)
        return np.concatenate([held, fresh]) if held.size else fresh

    def _chunk(self, start: int, samples: Complexes, opens: bool) -> Chunk:
        # The energy clears nearly every chunk, since NaN and infinity carry through to it.
        if (energy := total_energy(samples)) < _LARGEST_SAMPLE**2:
            return Chunk(start, samples, opens, energy)
        lost = np.isnan(samples)
        samples = np.where(lost, np.complex64(0), samples)
        parts = samples.view(np.float32)
        if not (ordinary := np.abs(parts) < _LARGEST_SAMPLE).all():
            at = int(np.argmin(ordinary))
            raise InputError(
                f"sample {start + at // 2:,} of {self.capture.name} is infinite or absurdly "
                f"large ({parts[at]:.3g}): the data is damaged, or is not "
                f"{self.capture.sample_type.name}"
            )
        runs = np.column_stack(runs_of(lost))
        return Chunk(start, samples, opens, total_energy(samples), start + runs)


def length(spans: Iterable[Span]) -> int:
    return sum(stop - start for start, stop in spans)


def paced(chunks: Iterator[Chunk], window: int, rate: float) -> Iterator[Chunk]:
    step = max(1, step_samples(rate) // window) * window
    due = time.monotonic()
    for start, samples, opens, _, lost in chunks:
        for at in range(0, samples.size, step):
            part = samples[at : at + step]
            due += part.size / rate
            time.sleep(max(0.0, due - time.monotonic()))
            runs = lost.clip(start + at, start + at + part.size)
            runs = runs[runs[:, 0] < runs[:, 1]]
            yield Chunk(start + at, part, opens and at == 0, total_energy(part), runs)


def step_samples(rate: float) -> int:
    return int(rate * _STEP_SECONDS)


class Scout:
    """A file's windows are decided ahead of its playing, so that none has to be held back.

    The decisions come to `keep`, from any thread, and wait there for their time. The reading
    stays `lead` samples ahead.
    """

    def __init__(self, lead: int) -> None:
        self._lead, self._reached = lead, 0
        self._decided: deque[Windows] = deque()
        self.keep: Callable[[Windows], None] = self._decided.append

    def beside(
        self, played: Iterator[Chunk], steps: Iterator[int], take: Callable[[Windows], None]
    ) -> Iterator[Chunk]:
        """Pass on the chunks that are played, and give `take` their windows.

        Each of the `steps` reads on in the file, and says how far it came.
        """
        self._advance(steps, 0)
        for chunk in played:
            stop = chunk.start + chunk.samples.size
            for windows in self._due(stop):
                take(windows)
            yield chunk
            self._advance(steps, stop)
        self._advance(steps, math.inf)
        for windows in self._due(math.inf):
            take(windows)

    def _advance(self, steps: Iterator[int], played: float) -> None:
        while self._reached < played + self._lead and (reached := next(steps, None)) is not None:
            self._reached = reached

    def _due(self, played: float) -> Iterator[Windows]:
        """The windows that start before this sample."""
        while self._decided and self._decided[0].start[0] < played:
            windows = self._decided.popleft()
            now, later = windows.split(int(windows.start.searchsorted(played)))
            if later.start.size:
                self._decided.appendleft(later)
            yield now
