"""Playing a capture at its sample rate."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator

from covertlab.capture.listening.chunk_reader import Chunk
from covertlab.capture.listening.windows import Windows
from covertlab.dsp.energy import total_energy

_STEP_SECONDS = 0.1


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
