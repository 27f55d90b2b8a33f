"""Bob's tau, and the on-off rule by which each user switches itself on."""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.jit import kernel


@kernel
def gain_powers(gains: Array) -> Array:
    """|h|² as float32, for contiguous complex64 [slots, users]."""
    parts = gains.reshape(-1).view(np.float32)
    out = np.empty(gains.size, np.float32)
    for i in range(out.size):
        out[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
    return out.reshape(gains.shape)


@kernel
def _select(values: Array, spare: Array, count: int, rank: int) -> float:
    """The value of that rank, from 0, among the first `count`. It partitions without branches."""
    while True:
        pivot = values[count // 2]
        below = above = 0
        for i in range(count):
            value = values[i]
            values[below], spare[above] = value, value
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
                values[count] = powers[row, user]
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
            users[count] = user
            count += own_powers[row, user] <= limit
        offsets[row + 1] = count
    return offsets, users[:count].copy()
