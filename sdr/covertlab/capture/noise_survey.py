"""A look at parts of a capture before the detection: its windows' energies, and its grain."""

from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Array
from covertlab.capture.chunk_reader import Reader, length
from covertlab.capture.dead_samples import Grain, measure_grain
from covertlab.capture.detector_graph import DetectorGraph
from covertlab.capture.files.capture import Span
from covertlab.capture.front_end import FrontEnd
from covertlab.capture.windows import Windows

_MAX_WINDOWS = 1 << 21
_LOOKS, _LOOK_SAMPLES = 32, 1 << 13


@dataclass(frozen=True)
class Survey:
    """The valid windows' energies, which are dead, which begin a span, and their first samples."""

    energies: Array
    dead: Array
    opens: Array
    starts: Array

    @property
    def live(self) -> Array:
        return np.asarray(self.energies[~self.dead])


def survey(
    reader: Reader, front_end: FrontEnd, spans: list[Span], window: int, grain: Grain | None
) -> Survey:
    rows = [np.empty((0, 4))]

    def keep(windows: Windows) -> None:
        row = np.column_stack([windows.energy, windows.dead, windows.dead, windows.start])
        row = row[windows.valid]
        row[:, 2], row[:1, 2] = False, windows.opens
        rows.append(row)

    graph = DetectorGraph(front_end, window, lambda at: np.full(at.size, np.inf), keep, grain)
    graph.run(reader.chunks(_first(spans, _MAX_WINDOWS * window), window))
    energies, dead, opens, starts = np.concatenate(rows).T
    return Survey(energies.copy(), dead != 0, opens != 0, starts.astype(int))


def samples_of(reader: Reader, front_end: FrontEnd, start: int, window: int) -> Array:
    """A valid window's samples, after the band filter."""
    span = Span(start - front_end.delay, start + window + front_end.delay)
    samples = np.concatenate([chunk.samples for chunk in reader.chunks([span], 1)]).astype(complex)
    if front_end.taps is None:
        return samples
    spectrum = np.fft.fft(samples) * np.fft.fft(front_end.taps, samples.size)
    return np.fft.ifft(spectrum)[-window:]


def glimpse(reader: Reader, spans: list[Span]) -> Array:
    """Some samples from all over the spans."""
    stride, looks, passed = max(_LOOK_SAMPLES, length(spans) // _LOOKS), [], 0
    for span in spans:
        stop = span.stop or 0
        starts = range(span.start + -passed % stride, stop, stride)
        looks += [Span(start, min(stop, start + _LOOK_SAMPLES)) for start in starts]
        passed += length([span])
    return np.concatenate(
        [np.empty(0, np.complex64), *(c.samples for c in reader.chunks(looks, 1))]
    )


def grain_of(reader: Reader, spans: list[Span]) -> Grain | None:
    """A recorded run has neither a converter nor a squelch."""
    return None if reader.capture.run else measure_grain(glimpse(reader, spans))


def _first(spans: list[Span], samples: int) -> list[Span]:
    kept = []
    for span in spans:
        if (taken := min(samples, length([span]))) > 0:
            kept.append(Span(span.start, span.start + taken))
        samples -= taken
    return kept
