"""Bob's tau, and the on-off rule by which each user switches itself on."""

from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, box_muller, fill_words
from covertlab.dsp.jit import inlined, kernel, lean_kernel
from covertlab.dsp.numba_parts import trailing_zeros

_GAIN_BOB = int(Purpose.GAIN_BOB)
# An unsigned index spares numba the test for a negative one.
_at = np.uint64
# Far below any noise, and still a normal float32 when it meets the faintest gain.
_LEAST_POWER = 1e-24


@inlined
def _power(real: float, imag: float) -> Any:
    """The squares are exact in float64, so the result is the same however they are added."""
    return np.float32(np.float64(real) * np.float64(real) + np.float64(imag) * np.float64(imag))


@kernel
def gain_powers(gains: Array) -> Array:
    """|h|² as float32, for contiguous complex64 [slots, users]."""
    parts = gains.reshape(-1).view(np.float32)
    out = np.empty(gains.size, np.float32)
    for i in range(out.size):
        out[i] = _power(parts[2 * i], parts[2 * i + 1])
    return out.reshape(gains.shape)


@lean_kernel
def _select(values: Array, spare: Array, count: int, rank: int) -> float:
    """The value of that rank, from 0, among the first `count`. It partitions without branches."""
    while True:
        pivot = values[count // 2]
        below = above = 0
        for i in range(count):
            value = values[i]
            values[_at(below)], spare[_at(above)] = value, value
            below += value < pivot
            above += value > pivot
        if rank < below:
            count = below
        elif rank >= count - above:
            values, spare, rank, count = spare, values, rank - (count - above), above
        else:
            return float(pivot)


@kernel
def kth_smallest(powers: Array, k: int) -> Array:
    """tau for each row of float32 [slots, users]: its k-th smallest, counted from 1."""
    out = np.empty(powers.shape[0])
    values, spare = np.empty(powers.shape[1], np.float32), np.empty(powers.shape[1], np.float32)
    guess = np.inf
    for row in range(powers.shape[0]):
        # The last slot's tau lets most users be passed over; a guess too low costs another pass.
        count = 0
        while count < k:
            count = 0
            for user in range(powers.shape[1]):
                values[_at(count)] = powers[row, user]
                count += not powers[row, user] > guess
            guess = np.inf
        out[row] = _select(values, spare, count, k - 1)
        guess = out[row] * (1 + 5 / np.sqrt(k))
    return out


@kernel
def switch_on(own_powers: Array, tau: Array) -> tuple[Array, Array]:
    """Who transmits: each user whose own gain, float32 [slots, users], is at most the slot's tau.

    Returns (offsets, users): slot s has the users `users[offsets[s]:offsets[s + 1]]`.
    """
    offsets = np.zeros(tau.size + 1, np.int64)
    users = np.empty(own_powers.size + 1, np.int32)
    count = 0
    for row in range(tau.size):
        limit = tau[row]
        for user in range(own_powers.shape[1]):
            users[_at(count)] = user
            count += own_powers[row, user] <= limit
        offsets[row + 1] = count
    return offsets, users[:count].copy()


@lean_kernel
def _find_weak(size_words: Array, least: np.int32, found: Array) -> int:
    """List the users whose size words reach `least`. They are compared 64 at a time, into bits."""
    count = 0
    for start in range(0, size_words.size, 64):
        words, bits = size_words[start : start + 64], np.uint64(0)
        for i in range(words.size):
            bits |= np.uint64(np.int32(words[i] & 0x7FFFFFFF) >= least) << np.uint64(i)
        while bits:
            found[_at(count)] = start + np.int64(trailing_zeros(bits))
            bits &= bits - np.uint64(1)
            count += 1
    return count


@kernel
def draw_and_choose(
    seed: int, first: int, users: int, k: int, rms: float, tau: Array, chosen: Array, gains: Array
) -> Array:
    """What `kth_smallest` and `switch_on` make of Rayleigh gains at Bob, to the bit.

    It fills `tau`, and the start of `chosen` and of `gains[:, 0]`, and returns the offsets. All M
    gains' bits are drawn, but they show a gain's size, so only the weakest are turned into numbers.
    """
    sizes, angles = np.empty((users + 1) // 2, np.uint64), np.empty((users + 1) // 2, np.uint64)
    size_words, angle_words = sizes.view(np.int32), angles.view(np.int32)
    near, near_sizes, near_angles = np.empty((3, users), np.int32)
    real, imag, powers, values, spare = np.empty((5, users), np.float32)
    offsets = np.zeros(tau.size + 1, np.int64)
    scale = np.float32(rms)
    for row in range(tau.size):
        fill_words(seed, _GAIN_BOB, first + row, 0, 0, sizes, angles)
        for share in (min(1.0, (k + 3 * np.sqrt(k) + 3) / users), 1.0):
            count = _find_weak(size_words[:users], np.int32((1 - share) * 2.0**31), near)
            if count < k:
                continue
            for at in range(count):
                who = _at(near[at])
                near_sizes[at], near_angles[at] = size_words[who], angle_words[who]
            box_muller(near_sizes, near_angles, real[:count], imag)
            for at in range(count):
                real[at], imag[at] = real[at] * scale, imag[at] * scale
                values[at] = powers[at] = _power(real[at], imag[at])
            tau[row] = _select(values, spare, count, k - 1)
            # Near the cut, rounding could hide a weaker user beyond it.
            if share == 1 or tau[row] < -0.999 * rms * rms * np.log1p(-share):
                break
        on, limit = offsets[row], np.float32(tau[row])
        for at in range(count):
            chosen[_at(on)], gains[_at(on), 0] = near[at], complex(real[at], imag[at])
            on = min(on + (powers[at] <= limit), chosen.size - 1)
        offsets[row + 1] = on
    return offsets


@kernel
def gather_levels(powers: Array) -> tuple[Array, Array, Array]:
    """`switch_on` for powers [slots, users] from 0 to 1, and each one's amplitude as well."""
    offsets = np.zeros(powers.shape[0] + 1, np.int64)
    users, levels = np.empty(powers.size + 1, np.int32), np.empty(powers.size + 1, np.float32)
    count = 0
    for row in range(powers.shape[0]):
        for user in range(powers.shape[1]):
            users[_at(count)], levels[_at(count)] = user, powers[row, user]
            count += powers[row, user] > _LEAST_POWER
        offsets[row + 1] = count
    return offsets, users[:count].copy(), np.sqrt(np.minimum(levels[:count], np.float32(1)))
