"""A look at parts of a capture before the detection: its windows' energies, and its grain."""

from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Complexes, Flags, Ints, Reals
from covertlab.capture.files.capture import Span
from covertlab.capture.listening.chunk_reader import Reader, length
from covertlab.capture.listening.dead_samples import measure_grain
from covertlab.capture.listening.detector_graph import DetectorGraph
from covertlab.capture.listening.front_end import FrontEnd
from covertlab.capture.listening.windows import Windows

_MAX_WINDOWS = 1 << 21
_LOOKS, _LOOK_SAMPLES = 32, 1 << 13


@dataclass(frozen=True)
class Survey:
    """The valid windows' energies, which are dead, which begin a span, and their first samples."""

    energies: Reals
    dead: Flags
    opens: Flags
    starts: Ints

    @property
    def live(self) -> Reals:
        return np.asarray(self.energies[~self.dead])


class Surveyor:
    """Looks at the `spans` of a capture, as the detector would hear them."""

    def __init__(self, reader: Reader, front_end: FrontEnd, spans: list[Span]) -> None:
        self._reader, self.front_end, self._spans = reader, front_end, spans
        # A recorded run has neither a converter nor a squelch.
        self.grain = None if reader.capture.run else measure_grain(self.glimpse())

    def survey(self, spans: list[Span], window: int) -> Survey:
        rows = [np.empty((0, 4))]

        def keep(windows: Windows) -> None:
            row = np.column_stack([windows.energy, windows.dead, windows.dead, windows.start])
            row = row[windows.valid]
            row[:, 2], row[:1, 2] = False, windows.opens
            rows.append(row)

        graph = DetectorGraph(self.front_end, window, keep, self.grain)
        graph.run(self._reader.chunks(_first(spans, _MAX_WINDOWS * window), window))
        energies, dead, opens, starts = np.concatenate(rows).T
        return Survey(energies.copy(), dead != 0, opens != 0, starts.astype(int))

    def samples_of(self, start: int, window: int) -> Complexes:
        """A valid window's samples, after the band filter."""
        taps, delay = self.front_end.taps, self.front_end.delay
        samples = self._read([Span(start - delay, start + window + delay)]).astype(complex)
        if taps is None:
            return samples
        return np.fft.ifft(np.fft.fft(samples) * np.fft.fft(taps, samples.size))[-window:]

    def glimpse(self) -> Complexes:
        """Some samples from all over the spans."""
        stride, looks, passed = max(_LOOK_SAMPLES, length(self._spans) // _LOOKS), [], 0
        for first, stop in self._spans:
            starts = range(first + -passed % stride, stop, stride)
            looks += [Span(start, min(stop, start + _LOOK_SAMPLES)) for start in starts]
            passed += stop - first
        return self._read(looks)

    def _read(self, spans: list[Span]) -> Complexes:
        chunks = self._reader.chunks(spans, 1)
        return np.concatenate([np.empty(0, np.complex64), *(each.samples for each in chunks)])


def _first(spans: list[Span], samples: int) -> list[Span]:
    kept = []
    for start, stop in spans:
        if (taken := min(samples, stop - start)) > 0:
            kept.append(Span(start, start + taken))
        samples -= taken
    return kept
