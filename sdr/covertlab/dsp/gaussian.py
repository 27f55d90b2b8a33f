"""Counter-based random streams: every value is a function of (seed, purpose, slot, who, index)."""

from enum import IntEnum
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.generator import STEP, philox, to_sample, write_stream
from covertlab.dsp.jit import inlined, kernel, lean_kernel


class Purpose(IntEnum):
    """What a stream is for. The numbers are part of every seeded result: never reuse one."""

    ALICE = 1
    USER = 2
    NOISE_BOB = 3
    NOISE_WILLIE = 4
    GAIN_BOB = 5
    GAIN_WILLIE = 6
    SCHEDULE = 7
    EQUIVALENT = 8
    SELECTION = 9
    STATISTIC = 10
    OWN_BAND = 11
    OWN_BAND_GAIN = 12
    WIDEBAND_NOISE = 13
    PILOT_DOWN = 14
    PILOT_UP = 15
    PILOT_KEY = 16
    MESSAGE_KEY = 17
    RADIO = 18
    WARDEN = 19
    COVER_CODE = 20
    LAW_CODE = 21
    NOISE_LEVEL = 22
    NOISE_EXCESS = 23


# Samples made at a time: few enough that a tile's buffers stay in the first-level cache.
TILE = 512

_U64, _HALF = np.uint64, np.uint64(32)


@inlined
def _counter(purpose: int, slot: int, who: int, index: int) -> Any:
    """Slots count to 2⁵⁶; `who` and `index` to 2³²."""
    return _U64(index), _U64(who), _U64(slot), (_U64(slot) >> _HALF) | (_U64(purpose) << _U64(24))


@inlined
def random_words(seed: int, purpose: int, slot: int, who: int, index: int) -> tuple[Any, Any]:
    """One Philox block of a stream."""
    words: tuple[Any, Any] = philox(_counter(purpose, slot, who, index), _U64(seed))
    return words


@inlined
def to_uniform(word: Any) -> Any:
    """A float64 strictly between 0 and 1, from a uint64."""
    return (np.float64(np.int64(word >> _U64(12))) + 0.5) * 2.0**-52


@lean_kernel
def fill_words(
    seed: int, purpose: int, slot: int, who: int, block: int, sizes: Array, angles: Array
) -> None:
    """Fill two uint64 arrays from Philox block `block` on. Each block serves two samples."""
    for i in range(sizes.size):
        sizes[i], angles[i] = random_words(seed, purpose, slot, who, block + i)


@lean_kernel
def box_muller(sizes: Array, angles: Array, real: Array, imag: Array) -> None:
    """Turn the words of `fill_words` into CN(0, 1) samples, split into two float32 arrays."""
    size_words, angle_words = sizes.view(np.int32), angles.view(np.int32)
    for i in range(real.size):
        real[i], imag[i] = to_sample(size_words[i], angle_words[i])


@lean_kernel
def fill_slot(key: tuple[int, int, int], who: int, rms: float, spare: Array, out: Array) -> None:
    """One slot of the stream (seed, purpose, slot), times `rms`. `spare` holds STEP samples."""
    whole = out.size // STEP * STEP
    write_stream(key, who, 0, whole, rms, out)
    if whole < out.size:
        write_stream(key, who, whole, STEP, rms, spare)
        for i in range(out.size - whole):
            out[whole + i] = spare[i]


@kernel
def fill_gaussian(
    seed: int, purpose: int, first_slot: int, who: int, out: Array, rms: float = 1.0
) -> None:
    """Fill `out`, contiguous complex64 [slots, samples], with one stream's CN(0, rms²) samples."""
    spare = np.empty(STEP, np.complex64)
    for row in range(out.shape[0]):
        fill_slot((seed, purpose, first_slot + row), who, rms, spare, out[row])


def gaussian(
    seed: int, purpose: Purpose, first_slot: int, slots: int, samples: int, who: int = 0
) -> Array:
    """One stream's CN(0, 1) samples, as complex64 [slots, samples]."""
    out = np.empty((slots, samples), np.complex64)
    fill_gaussian(seed, int(purpose), first_slot, who, out)
    return out


@kernel
def _fill_uniform(seed: int, purpose: int, first_slot: int, who: int, out: Array) -> None:
    for row in range(out.size):
        out[row] = to_uniform(random_words(seed, purpose, first_slot + row, who, 0)[0])


def uniform(seed: int, purpose: Purpose, first_slot: int, slots: int, who: int = 0) -> Array:
    """One float64 from (0, 1) for each slot."""
    out = np.empty(slots)
    _fill_uniform(seed, int(purpose), first_slot, who, out)
    return out
