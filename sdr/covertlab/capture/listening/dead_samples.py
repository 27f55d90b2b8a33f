"""Stretches of one repeated sample, as a squelch, padding or a radio that is starting leaves."""

from typing import NamedTuple

import numpy as np

from covertlab.arrays import Complexes, Ints
from covertlab.dsp.jit import kernel

SHORTEST_RUN = 32
# One count of an 8-bit radio, and a little more.
_COUNT = 1.5 / 128
_BLOCK = 256


class Grain(NamedTuple):
    """How coarse the noise is. `quantum` is one count if the noise is about that small, and
    otherwise 0. Such noise repeats by itself, but never `dead_run` times.
    """

    quantum: float = 0.0
    dead_run: int = SHORTEST_RUN


def repeats(samples: Complexes, least: int) -> Ints:
    """[first, stop) of each run of at least `least` equal complex64 samples."""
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
