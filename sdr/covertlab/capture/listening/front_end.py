"""What comes before the detector: finding dead stretches, removing DC, and selecting a band."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from gnuradio.fft import window
from gnuradio.filter import firdes

from covertlab.arrays import Complexes, Ints
from covertlab.capture.files.capture import Capture
from covertlab.capture.request import Request
from covertlab.dsp.jit import kernel
from covertlab.errors import InputError

SHORTEST_RUN = 32
# One count of an 8-bit radio, and a little more.
_COUNT = 1.5 / 128
_BLOCK = 256

MIN_WIDTH = 1e-3
_STOP_DB = 80
_TRANSITION = 0.2
_DC_BLOCK = 256
_RARE_COUNTS = 500


class Grain(NamedTuple):
    """How coarse the noise is. `quantum` is one count if the noise is about that small, and
    otherwise 0. Such noise repeats by itself, but never `dead_run` times.
    """

    quantum: float = 0.0
    dead_run: int = SHORTEST_RUN


def repeats(samples: Complexes, least: int) -> Ints:
    """[first, stop) of each run of at least `least` equal complex64 samples.

    A squelch, padding or a radio that is starting leaves such dead stretches.
    """
    runs = np.empty((samples.size // least + 1, 2), np.int64)
    return runs[: _find_repeats(samples, least, runs)]


@kernel
def _find_repeats(samples: Complexes, least: int, runs: Ints) -> int:
    # Any such run holds a probe and the sample after it, so most samples are never looked at.
    count = probe = 0
    while probe + 1 < samples.size:
        value, first, stop = samples[probe], probe, probe + 1
        if samples[stop] == value:
            while first > 0 and samples[first - 1] == value:
                first -= 1
            while stop < samples.size and samples[stop] == value:
                stop += 1
            if stop - first >= least:
                runs[count, 0], runs[count, 1] = first, stop
                count += 1
        probe = max(probe + least - 1, stop)
    return count


def measure_grain(samples: Complexes) -> Grain:
    """From samples taken all over a capture."""
    same = samples[1:] == samples[:-1]
    blocks = same[: same.size // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    if not blocks.size or blocks.mean() < 0.003:
        return Grain()
    # A lone sample between two that agree: noise that moved the converter by a count, and let go.
    lone = np.flatnonzero(~same[:-1] & (samples[2:] == samples[:-2])) + 1
    moves = np.abs(samples[lone] - samples[lone - 1])
    small = moves <= max(_COUNT, float(np.abs(samples - samples.mean()).max()) / 8)
    lone, moves = lone[small], moves[small]
    in_coarse_block = blocks.mean(1)[np.minimum(lone // _BLOCK, len(blocks) - 1)] > 0.1
    lone, moves = lone[in_coarse_block], moves[in_coarse_block]
    if lone.size < 5:
        return Grain()
    changes = np.concatenate([[0], np.flatnonzero(~same) + 1])
    before = lone - changes[np.searchsorted(changes, lone) - 1]
    # Such runs are geometric, so the chance of one 10 times their 95th percentile is 0.05¹⁰.
    longest = int(10 * np.quantile(before, 0.95))
    return Grain(float(np.quantile(moves, 0.25)), max(SHORTEST_RUN, longest))


@dataclass(frozen=True)
class FrontEnd:
    """`taps` is a band-pass filter of odd length. It doesn't decimate, so that a window keeps
    its place in the file; `share` is the part of the sampled spectrum that it passes.
    """

    removes_dc: bool = False
    taps: Complexes | None = None
    share: float = 1.0

    @classmethod
    def of(cls, request: Request, capture: Capture) -> "FrontEnd":
        width, offset, rate = request.width, request.offset or 0.0, capture.rate
        if width is None:
            return cls(request.remove_dc)
        if rate is None:
            raise InputError(
                f"--width needs the sample rate, and {capture.name} has none: give --rate"
            )
        if abs(offset) + width / 2 > rate / 2 * (1 + 1e-9):
            raise InputError(
                f"a band {width:.12g} Hz wide at --offset {offset:.12g} Hz goes outside the "
                f"capture's ±{rate / 2:.12g} Hz; the offset is from its centre"
            )
        share = width / rate
        if share < MIN_WIDTH:
            raise InputError(f"--width must be at least {MIN_WIDTH * rate:.6g} Hz at this rate")
        if share >= 1:
            return cls(request.remove_dc)
        low_pass = np.array(
            firdes.low_pass_2(
                1, 1, share / 2, _TRANSITION * share, _STOP_DB, window.WIN_KAISER, 7.86
            )
        )
        turns = offset / rate * (np.arange(low_pass.size) - low_pass.size // 2)
        return cls(request.remove_dc, low_pass * np.exp(2j * np.pi * turns), share)

    @property
    def delay(self) -> int:
        """Samples by which the filter lags, and by which it reaches to either side."""
        return 0 if self.taps is None else self.taps.size // 2

    @property
    def is_plain(self) -> bool:
        return not self.removes_dc and self.taps is None

    def quantum(self, grain: Grain | None) -> float:
        """One count, as the energies show it. A band filter blends the counts into fine noise,
        unless they are rare.
        """
        if grain is None or (self.taps is not None and grain.dead_run < _RARE_COUNTS):
            return 0.0
        return grain.quantum * math.sqrt(self.share)

    def centred(self, samples: Complexes, unused: Ints) -> Complexes:
        """A chunk less its DC: the median of short means, which a burst's carrier can't move.

        The runs in `unused`, each [first, stop), have no say in it, and become zeros.
        """
        if not self.removes_dc:
            return samples
        blocks = max(1, samples.size // _DC_BLOCK)
        means = samples[: blocks * _DC_BLOCK].reshape(blocks, -1).mean(1)
        if unused.size:
            marks = np.zeros(samples.size + 1, np.int8)
            np.add.at(marks, unused[:, 0], 1)
            np.add.at(marks, unused[:, 1], -1)
            is_unused = np.cumsum(marks[:-1], dtype=np.int8) > 0
            spoilt = is_unused[: blocks * _DC_BLOCK].reshape(blocks, -1).any(1)
            means = means if spoilt.all() else means[~spoilt]
        centred = samples - np.complex64(complex(np.median(means.real), np.median(means.imag)))
        if unused.size:
            centred[is_unused] = 0
        return np.asarray(centred)
