"""What the report draws, gathered in fixed memory however long the capture is."""

import numpy as np

from covertlab.arrays import Ints, Reals
from covertlab.capture.listening.chunk_reader import Chunk
from covertlab.capture.listening.windows import Windows
from covertlab.dsp.spectrum import power_spectrum

BINS = 256
_COLUMNS = 1024
_FRAMES_A_LOOK = 32
_MAX_KEPT_WINDOWS = 1 << 17


class Timeline:
    """Rows of values over time, combined into columns that double in width as time goes on."""

    def __init__(self, width: int, values: int, combine: np.ufunc, empty: float) -> None:
        self.width, self._combine, self._empty = width, combine, empty
        self._cells = np.full((_COLUMNS, values), empty)
        self._last = 0

    def reach(self, sample: int) -> None:
        self._last = max(self._last, sample)
        while self._last >= self.width * _COLUMNS:
            halved = self._combine(self._cells[::2], self._cells[1::2])
            self._cells = np.concatenate([halved, np.full_like(halved, self._empty)])
            self.width *= 2

    def add(self, samples: Ints, rows: Reals) -> None:
        """`samples` says where each row belongs, in ascending order."""
        self.reach(int(samples[-1]))
        columns, firsts = np.unique(samples // self.width, return_index=True)
        self._cells[columns] = self._combine(
            self._cells[columns], self._combine.reduceat(rows, firsts)
        )

    def cells(self) -> Reals:
        return self._cells[: self._last // self.width + 1]


class Overview:
    def __init__(self, window: int, samples: int | None) -> None:
        # The last value counts the spectra in each sum.
        self.spectra = Timeline(BINS, BINS + 1, np.add, 0.0)
        self.spectra.reach(max(0, (samples or 0) - BINS))
        # The highest energy, the lowest (negated), the threshold and the noise floor.
        self.energies = Timeline(window, 4, np.fmax, np.nan)
        self._kept = [np.empty((0, 3))]
        self._stride, self._seen = 1, 0

    @property
    def sample(self) -> Reals:
        """Every few windows' energy, truth and floor."""
        return np.concatenate(self._kept)

    def hear(self, chunk: Chunk) -> None:
        frames = chunk.samples[: chunk.samples.size // BINS * BINS].reshape(-1, BINS)
        if not len(frames):
            return
        starts = chunk.start + BINS * np.arange(len(frames))
        self.spectra.reach(int(starts[-1]))
        firsts = np.unique(starts // self.spectra.width, return_index=True)[1]
        looks = [part[:: -(-len(part) // _FRAMES_A_LOOK)] for part in np.split(frames, firsts[1:])]
        rows = [np.append(power_spectrum(look), 1) * len(look) for look in looks]
        self.spectra.add(starts[firsts], np.array(rows))

    def take(self, windows: Windows, truth: Ints) -> None:
        valid = windows.valid
        if not valid.any():
            return
        energy = windows.energy[valid]
        rows = np.column_stack([energy, -energy, windows.threshold[valid], windows.floor[valid]])
        self.energies.add(windows.start[valid], rows)
        fresh = np.column_stack([energy, truth[valid], windows.floor[valid]])
        fresh = fresh[-self._seen % self._stride :: self._stride]
        self._seen += energy.size
        if len(fresh):
            self._kept.append(fresh.copy())
        if self._seen > self._stride * _MAX_KEPT_WINDOWS:
            self._kept, self._stride = [self.sample[::2]], 2 * self._stride
