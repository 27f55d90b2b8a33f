"""Coded bits on a keyed Gaussian sequence.

Four complex samples are an octonion. Alice multiplies each of the sequence's octonions by a unit
one whose eight parts are ±1/√8. That is a rotation, so the product is white CN(0, 1) whatever the
bits are. Bob sees each bit through a gain that averages four samples' powers; a plain complex
product would make it Rayleigh, and cost him a tenth of the capacity.
"""

import hashlib
from collections.abc import Iterable

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import box_muller

GROUP = 4


def bits_in_slot(samples: int) -> int:
    """Two for each sample, in whole groups."""
    return 2 * GROUP * (samples // GROUP)


def keyed_sequence(key: bytes, seed: int, slots: Iterable[int], samples: int) -> Array:
    """CN(0, 1) samples as complex64 [slots, samples], from SHAKE-128 of key, seed and slot."""
    prefix = b"covertlab message 1" + hashlib.sha256(key).digest() + seed.to_bytes(8, "big")
    pairs = (samples + 1) // 2
    stream = b"".join(
        hashlib.shake_128(prefix + int(slot).to_bytes(8, "big")).digest(16 * pairs)
        for slot in slots
    )
    sizes, angles = np.frombuffer(stream, "<u8").reshape(-1, 2).T.copy()
    real, imag = np.empty((2, 2 * sizes.size), np.float32)
    box_muller(sizes, angles, real, imag)
    sequence: Array = np.stack([real, imag], -1).view(np.complex64)
    return sequence.reshape(-1, 2 * pairs)[:, :samples]


def keyed_schedule(key: bytes, seed: int, window: int, activity: float) -> Array:
    """Whether Alice sends in each slot of a window: one lot a slot, from the key and the seed."""
    prefix = b"covertlab schedule 1" + hashlib.sha256(key).digest() + seed.to_bytes(8, "big")
    lots = np.frombuffer(hashlib.shake_128(prefix).digest(4 * window), "<u4")
    return np.asarray(lots <= np.uint32(int(activity * 2**32) - 1))


def modulate(bits: Array, sequence: Array) -> Array:
    """Samples [slots, N] that carry `bits`, [slots, bits_in_slot(N)] of 0 and 1."""
    signs = (2 * bits.astype(np.float32) - 1) / np.float32(np.sqrt(2 * GROUP))
    samples = sequence.copy()
    product = _multiply(_octonions(sequence), _octonions(signs.view(np.complex64)))
    samples[:, : bits.shape[1] // 2] = _samples(product)
    return samples


def demodulate(received: Array, sequence: Array) -> Array:
    """Each bit's log-likelihood ratio, positive for 1, up to one factor for each slot."""
    product = _multiply(_conjugate(_octonions(sequence)), _octonions(received))
    return _samples(product).view(np.float32)


def _octonions(samples: Array) -> list[Array]:
    whole = bits_in_slot(samples.shape[1]) // 2
    return [samples[:, part:whole:GROUP] for part in range(GROUP)]


def _samples(parts: list[Array]) -> Array:
    slots, groups = parts[0].shape
    return np.stack(parts, -1).reshape(slots, groups * GROUP)


def _conjugate(x: list[Array]) -> list[Array]:
    return [x[0].conj(), *(-part for part in x[1:])]


def _multiply(x: list[Array], y: list[Array]) -> list[Array]:
    """The Cayley-Dickson product: (a, b)(c, d) = (ac − d*b, da + bc*)."""
    if len(x) == 1:
        (a0,), (c0,) = x, y
        # Written out, since a library's complex product may round by the array's length.
        real = a0.real * c0.real - a0.imag * c0.imag
        imag = a0.real * c0.imag + a0.imag * c0.real
        return [np.stack([real, imag], -1).view(np.complex64)[..., 0]]
    half = len(x) // 2
    a, b, c, d = x[:half], x[half:], y[:half], y[half:]
    return [
        *map(np.subtract, _multiply(a, c), _multiply(_conjugate(d), b)),
        *map(np.add, _multiply(d, a), _multiply(b, _conjugate(c))),
    ]
