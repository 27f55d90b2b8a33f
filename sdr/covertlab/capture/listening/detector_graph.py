"""Chunks through Willie's detector in GNU Radio: feed → (band filter) → detector → tap."""

import bisect
import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, gr
from gnuradio import filter as filters

from covertlab.arrays import Array, Complexes, Ints, Reals
from covertlab.blocks.detector import EnergyDetector
from covertlab.blocks.graph import Graph, Stream
from covertlab.blocks.queue_source import QueueSource
from covertlab.blocks.spectrum_probe import SpectrumProbe
from covertlab.blocks.tap import Tap
from covertlab.capture.listening.chunk_reader import CHUNK_SAMPLES, Chunk
from covertlab.capture.listening.dead_samples import Grain, repeats
from covertlab.capture.listening.front_end import FrontEnd
from covertlab.capture.listening.windows import Windows
from covertlab.errors import CovertlabError

_MAX_BATCH_WINDOWS = 1 << 14
_LONG_RUN = 256


class Marks:
    """Runs of samples. One thread marks them and another looks them up, both in their order."""

    def __init__(self) -> None:
        self._runs, self._values = np.empty((0, 2), int), np.empty(0)
        self._lock = threading.Lock()

    def add(self, runs: Ints, values: Reals) -> None:
        """Each run is [first, stop), and has a value of 0 or more."""
        if len(runs):
            with self._lock:
                self._runs = np.concatenate([self._runs, runs])
                self._values = np.concatenate([self._values, values])

    def within(self, firsts: Ints, stops: Ints) -> Reals:
        """For each range, the greatest value of the runs that touch it, or −1."""
        if not len(self._runs):
            return np.full(firsts.size, -1.0)
        with self._lock:
            passed = int(np.searchsorted(self._runs[:, 1], firsts[0], "right"))
            runs = self._runs = self._runs[passed:]
            values = self._values = self._values[passed:]
        low, high = np.searchsorted(runs[:, 1], firsts, "right"), np.searchsorted(runs[:, 0], stops)
        bounds = np.column_stack([low, high]).ravel()
        greatest = np.maximum.reduceat(np.append(values, -1.0), bounds)[::2]
        return np.asarray(np.where(low < high, greatest, -1.0))


@dataclass
class _Stretch:
    """The windows of one span. `stop` is set before anything after it is fed."""

    first: int
    start: int
    stop: int | None = None


class DetectorGraph:
    """`take` is called from the flowgraph's thread with every window, in order.

    The decisions are left to `FloorTracker`, since a threshold may depend on later windows.
    Dead stretches are looked for only if there is a `grain`.
    """

    def __init__(
        self, front_end: FrontEnd, window: int, take: Callable[[Windows], None], grain: Grain | None
    ) -> None:
        self._front_end, self._window, self._take = front_end, window, take
        self._grain, self._lost, self._dead = grain, Marks(), Marks()
        self._stretches: list[_Stretch] = []
        self._fed = self._taken = 0
        self._errors: list[BaseException] = []
        self._graph = graph = Graph(self._errors.append)
        batch = max(CHUNK_SAMPLES, window)
        self._feed = graph.add(QueueSource(batch))
        self._heard = self._filtered(self._feed, batch)
        batch_windows = min(batch // window, _MAX_BATCH_WINDOWS)
        detector = graph.add(EnergyDetector(window, np.inf, batch_windows))
        tap = graph.add(Tap([np.float32, np.uint8], 1, self._collect))
        graph.connect(self._heard, detector)
        for port in range(2):
            graph.connect((detector, port), (tap, port))

    def probe(self) -> SpectrumProbe:
        probe = self._graph.add(SpectrumProbe())
        self._graph.connect(self._heard, probe)
        return probe

    def run(self, chunks: Iterable[Chunk]) -> None:
        """Feed in the chunks, and return when each of their whole windows has been taken."""
        with closing(self.steps(chunks)) as steps:
            for _ in steps:
                pass

    def steps(self, chunks: Iterable[Chunk]) -> Generator[int, None, None]:
        """As `run`, but it pauses after each chunk, and gives the sample that it has reached."""
        self._graph.start()
        try:
            try:
                for chunk in chunks:
                    self._feed_chunk(chunk)
                    yield chunk.start + chunk.samples.size
            finally:
                self._drain()
        finally:
            self._graph.stop()
        if self._taken != self._fed:
            raise CovertlabError(f"the flowgraph gave {self._taken} of {self._fed} windows")

    def _filtered(self, stream: Stream, batch: int) -> Stream:
        if self._front_end.taps is None:
            return stream
        band = self._graph.add(filters.fft_filter_ccc(1, self._front_end.taps.tolist()))
        aligned = self._graph.add(blocks.skiphead(gr.sizeof_gr_complex, self._front_end.delay))
        for block in (band, aligned):
            block.set_min_output_buffer(0, 2 * batch)
        self._graph.connect(stream, band, aligned)
        return aligned

    def _feed_chunk(self, chunk: Chunk) -> None:
        if chunk.opens:
            self._end_stretch()
            self._stretches.append(_Stretch(self._fed, chunk.start))
        if windows := chunk.samples.size // self._window:
            centred = self._front_end.centred(chunk.samples, self._mark(chunk))
            samples = centred[: windows * self._window]
            self._fed += windows
            try:
                self._offer(samples)
            except KeyboardInterrupt:
                self._fed -= windows
                raise

    def _mark(self, chunk: Chunk) -> Ints:
        """Note the chunk's lost and dead runs, and give them, counted from its start."""
        samples, runs = chunk.samples, np.empty((0, 2), int)
        self._lost.add(chunk.lost, np.ones(len(chunk.lost)))
        if self._grain and len(runs := repeats(samples, self._grain.dead_run)):
            # A clipped signal repeats too, but briefly. A run at an end may go on past it.
            long = (runs[:, 1] - runs[:, 0] >= _LONG_RUN) | np.isin(runs, (0, samples.size)).any(1)
            self._dead.add(chunk.start + runs, np.abs(samples[runs[:, 0]]) ** 2.0 * long)
            runs = runs[long]
        return np.concatenate([chunk.lost - chunk.start, runs])

    def _end_stretch(self) -> None:
        if self._stretches:
            self._stretches[-1].stop = self._fed

    def _drain(self) -> None:
        self._end_stretch()
        if self._front_end.taps is not None:
            # The filter holds back its delay, and up to one transform's worth.
            self._offer(np.zeros(5 * self._front_end.taps.size, np.complex64))
        self._offer(None)
        # GNU Radio never ends a sink that is left with part of a slot, as the probe may be.
        while self._taken < self._fed and not self._graph.ended.wait(0.01):
            self._raise_errors()
        self._raise_errors()

    def _offer(self, samples: Complexes | None) -> None:
        self._raise_errors()
        while not self._feed.offer(samples):
            self._raise_errors()

    def _raise_errors(self) -> None:
        if self._errors:
            raise self._errors[0]

    def _parts(self, first: int, count: int) -> Iterable[tuple[_Stretch, Ints]]:
        """These windows' numbers, by stretch. Those of the filter's padding are in none."""
        stop = min(first + count, self._fed)
        while first < stop:
            at = bisect.bisect_right(self._stretches, first, key=lambda stretch: stretch.first)
            stretch = self._stretches[at - 1]
            end = stop if stretch.stop is None else min(stop, stretch.stop)
            yield stretch, np.arange(first, end)
            first = end

    def _collect(self, first: int, ports: list[Array]) -> None:
        energy = ports[0][:, 0]
        edge = -(-self._front_end.delay // self._window)
        for stretch, numbers in self._parts(first, energy.size):
            starts = stretch.start + (numbers - stretch.first) * self._window
            last = np.inf if stretch.stop is None else stretch.stop - edge
            valid = (numbers >= stretch.first + edge) & (numbers < last)
            reach = (starts - self._front_end.delay, starts + self._window + self._front_end.delay)
            lost, constant = self._lost.within(*reach) >= 0, self._dead.within(*reach)
            energies = np.where(lost, np.nan, energy[numbers - first].astype(float))
            opens, dead = numbers[0] == stretch.first, (constant >= 0) & ~lost
            self._take(Windows(starts, energies, valid & ~lost, opens, dead, constant))
            self._taken += numbers.size
