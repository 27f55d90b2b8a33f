"""Counter-based random streams: every value is a function of (seed, purpose, slot, who, index).

The bits are Philox4x32-7 (Salmon, Moraes, Dror and Shaw, 2011). Box-Muller turns 64 of them into
one CN(0, 1) sample, with polynomials for the logarithm and the sine so that the loops vectorise.
The magnitude takes 31 bits, so |x|² stops at 22.2; an ideal sample passes that once in 4·10⁹.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from covertlab.arrays import Array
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

_U64, _F32 = np.uint64, np.float32
_LOW = _U64(0xFFFFFFFF)
_HALF = _U64(32)
_M0, _M1 = _U64(0xD2511F53), _U64(0xCD9E8D57)
# Least-squares fits on Chebyshev nodes, highest power first: -log(1 + f) / f for 1 + f within
# a factor √2 of one, and sin(πt) / t and cos(πt) in t² for |t| ≤ 1/2.
_LOG = tuple(
    np.array(
        [
            0.10134057,
            -0.1623419,
            0.17247013,
            -0.19898565,
            0.24970072,
            -0.33335114,
            0.50000363,
            -0.99999994,
        ],
        _F32,
    )
)
_SIN = tuple(np.array([-0.55946246, 2.5440105, -5.1674067, 3.1415903], _F32))
_COS = tuple(np.array([0.21968961, -1.3318766, 4.0584114, -4.9347928, 0.99999995], _F32))


@intrinsic  # type: ignore[untyped-decorator]
def _float_bits(_context: Any, value: Any) -> Any:
    return types.int32(types.float32), lambda _c, build, _s, args: build.bitcast(
        args[0], ir.IntType(32)
    )


@intrinsic  # type: ignore[untyped-decorator]
def _bits_float(_context: Any, value: Any) -> Any:
    return types.float32(types.int32), lambda _c, build, _s, args: build.bitcast(
        args[0], ir.FloatType()
    )


@inlined
def _round_key(key: Any, number: int) -> tuple[Any, Any]:
    return key + _U64(number) * _U64(0x9E3779B9), (key >> _HALF) + _U64(number) * _U64(0xBB67AE85)


@inlined
def _round(c: Any, key: Any, number: int) -> Any:
    """One round on four words. Only the low half of each uint64 counts."""
    k0, k1 = _round_key(key, number)
    p0, p1 = (c[0] & _LOW) * _M0, (c[2] & _LOW) * _M1
    return (p1 >> _HALF) ^ c[1] ^ k0, p1, (p0 >> _HALF) ^ c[3] ^ k1, p0


@inlined
def _last_rounds(c: Any, key: Any) -> tuple[Any, Any]:
    for number in range(3, 7):
        c = _round(c, key, number)
    return (c[0] & _LOW) | (c[1] << _HALF), (c[2] & _LOW) | (c[3] << _HALF)


@inlined
def philox(c: Any, key: Any) -> tuple[Any, Any]:
    """128 random bits, as two uint64, from four 32-bit counter words and a 64-bit key."""
    for number in range(3):
        c = _round(c, key, number)
    return _last_rounds(c, key)


@inlined
def _counter(purpose: int, slot: int, who: int, index: int) -> Any:
    """Slots count to 2⁵⁶; `who` and `index` to 2³²."""
    return _U64(index), _U64(who), _U64(slot), (_U64(slot) >> _HALF) | (_U64(purpose) << _U64(24))


@inlined
def random_words(seed: int, purpose: int, slot: int, who: int, index: int) -> tuple[Any, Any]:
    """One Philox block of a stream."""
    return philox(_counter(purpose, slot, who, index), _U64(seed))


@inlined
def to_uniform(word: Any) -> Any:
    """A float64 strictly between 0 and 1, from a uint64."""
    return (np.float64(np.int64(word >> _U64(12))) + 0.5) * 2.0**-52


@inlined
def to_exponential(word: Any) -> Any:
    """A float32 from Exp(1), from an int32."""
    top = np.int32(word & 0x7FFFFFFF)
    uniform = _F32(top) * _F32(2.0**-31) + _F32(2.0**-32)
    bits = _float_bits(uniform)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
    f = _bits_float(np.int32(bits - (exponent << 23))) - _F32(1)
    # Near one, float32 has too few steps to rank a million weak gains; the integer has them.
    near_one = _F32(np.int32(top ^ 0x7FFFFFFF)) * _F32(-(2.0**-31)) - _F32(2.0**-32)
    f = near_one if exponent == 0 else f
    series = ((_LOG[0] * f + _LOG[1]) * f + _LOG[2]) * f + _LOG[3]
    series = (((series * f + _LOG[4]) * f + _LOG[5]) * f + _LOG[6]) * f + _LOG[7]
    return series * f - _F32(exponent) * _F32(0.6931471805599453)


@lean_kernel
def fill_words(
    seed: int, purpose: int, slot: int, who: int, block: int, sizes: Array, angles: Array
) -> None:
    """Fill two uint64 arrays from Philox block `block` on. Each block serves two samples."""
    for i in range(sizes.size):
        sizes[i], angles[i] = random_words(seed, purpose, slot, who, block + i)


@lean_kernel
def share_rounds(seed: int, purpose: int, slot: int, block: int, shared: Array) -> None:
    """Fill uint64 [4, blocks] with what the first three rounds give whoever the stream is for.

    Of their four products that depend on the index, `who` reaches only the last. Making the others
    once for all of a slot's transmitters saves a fifth of the generator's work.
    """
    key = _U64(seed)
    for i in range(shared.shape[1]):
        first = _round(_counter(purpose, slot, 0, block + i), key, 0)
        second = _round(first, key, 1)
        third = _round((second[0], second[1], _U64(0), _U64(0)), key, 2)
        shared[0, i], shared[1, i], shared[2, i], shared[3, i] = (
            first[3],
            third[0],
            third[2],
            third[3],
        )


@lean_kernel
def finish_rounds(
    seed: int, purpose: int, slot: int, who: int, shared: Array, sizes: Array, angles: Array
) -> None:
    """What `fill_words` gives, from the work of `share_rounds`."""
    key = _U64(seed)
    first = _round(_counter(purpose, slot, who, 0), key, 0)
    own = _round((first[0], _U64(0), _U64(0), _U64(0)), key, 1)
    carried, word0, word2, word3 = shared[0], shared[1], shared[2], shared[3]
    for i in range(sizes.size):
        product = ((own[2] ^ carried[i]) & _LOW) * _M1
        third = (product >> _HALF) ^ word0[i], product, word2[i] ^ own[3], word3[i]
        sizes[i], angles[i] = _last_rounds(third, key)


@lean_kernel
def box_muller(sizes: Array, angles: Array, real: Array, imag: Array) -> None:
    """Turn the words of `fill_words` into CN(0, 1) samples, split into two float32 arrays."""
    size_words, angle_words = sizes.view(np.int32), angles.view(np.int32)
    for i in range(real.size):
        real[i] = to_exponential(size_words[i])
    for i in range(real.size):
        # The size word's spare bit mirrors the half circle that the angle covers.
        sign = np.int32(size_words[i] & -0x80000000)
        radius = _bits_float(np.int32(_float_bits(np.sqrt(real[i])) ^ sign))
        t = _F32(angle_words[i]) * _F32(2.0**-32)
        s = t * t
        real[i] = radius * ((((_COS[0] * s + _COS[1]) * s + _COS[2]) * s + _COS[3]) * s + _COS[4])
        imag[i] = radius * t * (((_SIN[0] * s + _SIN[1]) * s + _SIN[2]) * s + _SIN[3])


@kernel
def fill_gaussian(seed: int, purpose: int, first_slot: int, who: int, out: Array) -> None:
    """Fill `out`, contiguous complex64 [slots, samples], with one stream's CN(0, 1) samples."""
    sizes, angles = np.empty(TILE // 2, np.uint64), np.empty(TILE // 2, np.uint64)
    real, imag = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for row in range(out.shape[0]):
        for start in range(0, out.shape[1], TILE):
            count = min(TILE, out.shape[1] - start)
            blocks = (count + 1) // 2
            fill_words(seed, purpose, first_slot + row, who, start // 2, sizes[:blocks], angles)
            box_muller(sizes, angles, real[:count], imag)
            parts = out[row, start : start + count].view(np.float32)
            for i in range(count):
                parts[2 * i], parts[2 * i + 1] = real[i], imag[i]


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
