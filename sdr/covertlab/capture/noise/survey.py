"""A look at parts of a capture before the detection: its energies, its grain, and any squelch."""

from dataclasses import dataclass

import numpy as np

from covertlab.arrays import Complexes, Flags, Ints, Reals
from covertlab.capture.files.capture import Span
from covertlab.capture.listening.chunk_reader import Reader, length
from covertlab.capture.listening.dead_samples import measure_grain
from covertlab.capture.listening.detector_graph import DetectorGraph
from covertlab.capture.listening.front_end import FrontEnd
from covertlab.capture.listening.windows import Windows
from covertlab.capture.noise.law import NoiseLaw

_MAX_WINDOWS = 1 << 21
_LOOKS, _LOOK_SAMPLES = 32, 1 << 13

# Receivers are seldom run with their noise above −30 dBFS, and hardly ever above −15.
_LOUD, _VERY_LOUD, _FULL_SCALE = 1e-3, 0.03, 2.0
_MARGIN = 1e-3
# The variance of a sample's power over its squared mean. It is 1 for noise, 0 for a carrier or FSK,
# about 0.25 for shaped PSK and 0.5 for shaped QAM.
_STEADY, _FAIRLY_STEADY = 0.3, 0.6
# Noise under one count takes so few values, and may then be as steady as a carrier.
_FEW_VALUES = 16
_OFTEN = 0.2
_WINDOWS_READ, _SAMPLES_READ = 256, 1 << 18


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


def squelch_threshold(
    found: Survey, noise: NoiseLaw | None, surveyor: Surveyor, window: int
) -> float | None:
    """A threshold just over the silence, if all that is not silence seems to be signal.

    That is bursts over dead silence, and not noise with pauses. `noise` is the law of the quietest
    live windows, and some of the others must be dead.
    """
    silence = float(np.quantile(found.energies[found.dead], 0.1))
    sound = found.energies > 2 * silence + 1e-7 * found.energies.max()
    if not sound.any() or (found.live.size and np.median(found.live) < 4 * silence):
        return None
    pieces = _pieces(found, sound)
    if _has_steady_envelope(noise, surveyor.glimpse(), window) or (
        _starts_and_stops(sound)
        and (
            noise is None
            or _is_gated(found, pieces, noise)
            or _is_no_noise(found, pieces, noise, window, surveyor)
        )
    ):
        level = float(np.quantile(found.energies[sound], 0.05))
        # A short burst may be far weaker than all the rest.
        levels = [float(np.median(found.energies[piece])) for piece in pieces]
        return 1.5 * silence + min([_MARGIN * level, *(each / 4 for each in levels)])
    return None


def _pieces(found: Survey, sound: Flags) -> list[Ints]:
    """The numbers of the live windows in each piece of sound."""
    live = np.flatnonzero(sound & ~found.dead)
    piece = np.cumsum(~sound | found.opens)[live]
    return np.split(live, np.flatnonzero(np.diff(piece)) + 1) if live.size else []


def _starts_and_stops(sound: Flags) -> bool:
    begins, ends = sound[1:] & ~sound[:-1], sound[:-1] & ~sound[1:]
    return bool(begins.any() and ends.any() and np.argmax(begins) < np.flatnonzero(ends)[-1])


def _has_steady_envelope(noise: NoiseLaw | None, samples: Complexes, window: int) -> bool:
    """Noise can't be steadier than independent samples are, unless most of it is DC."""
    live = samples[1:][samples[1:] != samples[:-1]].astype(complex)
    return bool(
        noise
        and not noise.step
        and live.size
        and noise.effective_samples > 4 * window
        and abs(live.mean()) ** 2 < 0.3 * noise.mean
    )


def _is_gated(found: Survey, pieces: list[Ints], noise: NoiseLaw) -> bool:
    """Whether the capture is often silent, and no burst stands out from noise beside it."""
    quiet, over = noise.threshold(0.1), noise.threshold(1e-6)
    levels = [noise.mean]
    for piece in pieces:
        energies = found.energies[piece]
        loud = energies > over
        if energies.min() > quiet:
            levels.append(float(np.median(energies)))
        elif (loud[1:] & loud[:-1]).any() and not _is_of_one_level(energies, noise):
            return False
    if any(_VERY_LOUD < level <= _FULL_SCALE for level in levels):
        return bool(found.dead.mean() > _OFTEN)
    return bool(found.dead.mean() > (0.5 if max(levels) > _LOUD else 0.8))


def _is_of_one_level(energies: Reals, noise: NoiseLaw) -> bool:
    """A piece that is a little louder throughout has both quiet windows and loud ones too."""
    scaled = energies * noise.mean / energies.mean()
    if noise.step or scaled.min() < noise.threshold(1 - 1e-6):
        return False
    offsets = scaled - noise.mean
    alike = offsets[1:] @ offsets[:-1] / (offsets @ offsets)
    return bool(scaled.max() < noise.threshold(1e-6) and alike < 2.5 / np.sqrt(energies.size))


def _is_no_noise(
    found: Survey, pieces: list[Ints], noise: NoiseLaw, window: int, surveyor: Surveyor
) -> bool:
    """Whether the samples of the quietest windows keep their power as no noise does.

    Their energies can't show that, once the level wanders or differs from burst to burst.
    """
    fitting = (found.energies >= noise.threshold(0.999)) & (found.energies <= noise.threshold(1e-3))
    (quiet,) = np.nonzero(fitting & ~found.dead)
    most = max(1, min(_WINDOWS_READ, _SAMPLES_READ // window))
    chosen = np.zeros(fitting.size, bool)
    chosen[quiet[:: 1 + quiet.size // most]] = True
    variances: list[float] = []
    for piece in pieces:
        if (starts := found.starts[piece[chosen[piece]]]).size:
            samples = np.concatenate([surveyor.samples_of(start, window) for start in starts])
            if np.unique(samples).size <= _FEW_VALUES:
                return False
            powers = np.abs(samples - samples.mean()) ** 2
            variances += [powers.var() / powers.mean() ** 2] * starts.size
    limit = _FAIRLY_STEADY if found.dead.mean() > _OFTEN else _STEADY
    return bool(variances and np.median(variances) < limit)
