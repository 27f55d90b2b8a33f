"""The transmitters' samples, faded and summed at each receiver.

Receiver 0 is Bob; the rest are Willie's antennas. The users that are on come as `offsets` and
`users` (see `selection.switch_on`), with `gains`, complex64 [len(users), receivers]. `noise` is
each receiver's RMS, and `outs` a tuple with one complex64 [slots, samples] for each receiver.
`alice` is her samples [slots, samples], her gains [slots, receivers], and the output for her share
of what Bob receives.
"""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import TILE, Purpose, fill_gaussian, fill_slot
from covertlab.dsp.generator import STEP, write_mixed, write_stream
from covertlab.dsp.jit import kernel, lean_kernel, summing_kernel
from covertlab.dsp.numba_parts import tuple_setitem

_ALICE, _USER, _EQUIVALENT = int(Purpose.ALICE), int(Purpose.USER), int(Purpose.EQUIVALENT)
_NOISE_BOB, _NOISE_WILLIE = int(Purpose.NOISE_BOB), int(Purpose.NOISE_WILLIE)

Outputs = tuple[Array, ...]
Alice = tuple[Array, Array, Array]
Key = tuple[int, int, int]  # seed, purpose, slot


@lean_kernel
def _mix_slot(
    key: Key, streams: Array, gains: Array, alice: Alice, spare: Array, row: int, outs: Outputs
) -> None:
    """Write one slot: Alice and the streams, through their gains."""
    sent, hers, heard = alice[0][row], alice[1][row], alice[2][row]
    samples, whole = sent.size, sent.size // STEP * STEP
    write_mixed(key, streams, gains, (0, whole, row * samples), outs, (sent, hers, heard))
    if whole < samples:  # The last few samples don't fill a register, so they are made aside.
        aside = outs
        for r in range(len(outs)):
            # This is safe only in a kernel that counts no references.
            aside = tuple_setitem(aside, r, spare[r : r + 1])
        write_mixed(key, streams, gains, (whole, STEP, 0), aside, None)
        for i in range(whole, samples):
            heard[i] = hers[0] * sent[i]
            for r in range(len(outs)):
                outs[r][row, i] = spare[r, i - whole] + hers[r] * sent[i]


@lean_kernel
def _add_noise(seed: int, slot: int, noise: Array, spare: Array, row: int, outs: Outputs) -> None:
    """A tile at a time, which stays in the first-level cache. `spare` has a row of TILE samples."""
    for r in range(len(outs)):
        out, key = outs[r][row], (seed, _NOISE_WILLIE if r else _NOISE_BOB, slot)
        for start in range(0, out.size if noise[r] > 0 else 0, TILE):
            count = min(TILE, out.size - start)
            write_stream(key, max(r - 1, 0), start, -(-count // STEP) * STEP, noise[r], spare[0])
            parts, added = out[start : start + count].view(np.float32), spare[0].view(np.float32)
            for i in range(parts.size):
                parts[i] += added[i]


@kernel
def mix_waveforms(
    seed: int,
    first: int,
    offsets: Array,
    users: Array,
    gains: Array,
    noise: Array,
    alice: Alice,
    outs: Outputs,
) -> None:
    """Noise, Alice, and each cooperator's own samples through `gains`, which hold its amplitude."""
    spare = np.empty((len(outs), TILE), np.complex64)
    for row in range(offsets.size - 1):
        low, high, key = offsets[row], offsets[row + 1], (seed, _USER, first + row)
        _mix_slot(key, users[low:high], gains[low:high], alice, spare, row, outs)
        _add_noise(seed, first + row, noise, spare, row, outs)


@summing_kernel
def _correlation(gains: Array, i: int, j: int) -> complex:
    real = imag = 0.0
    for user in range(gains.shape[0]):
        product = np.complex128(gains[user, i]) * np.conj(np.complex128(gains[user, j]))
        real, imag = real + product.real, imag + product.imag
    return complex(real, imag)


@lean_kernel
def _factorise(gains: Array, noise: Array, factor: Array, weights: Array) -> None:
    """Lower-triangular L with L·Lᴴ the covariance of cover plus noise, and its transpose."""
    for i in range(noise.size):
        for j in range(i + 1):
            total = _correlation(gains, i, j) + (noise[i] ** 2 if i == j else 0.0)
            for k in range(j):
                total -= factor[i, k] * np.conj(factor[j, k])
            # Each receiver has its own noise, so no pivot is truly below that power.
            if i == j:
                factor[i, j] = np.sqrt(max(total.real, noise[i] ** 2))
            else:
                factor[i, j] = total / factor[j, j].real if factor[j, j].real > 0 else 0
            weights[j, i] = factor[i, j]


@kernel
def mix_equivalent(
    seed: int,
    first: int,
    offsets: Array,
    users: Array,
    gains: Array,
    noise: Array,
    alice: Alice,
    outs: Outputs,
) -> None:
    """Samples with the law of `mix_waveforms`, from one stream a receiver whatever K is."""
    spare = np.empty((len(outs), TILE), np.complex64)
    streams = np.arange(len(outs)).astype(np.int32)
    factor = np.zeros((len(outs), len(outs)), np.complex128)
    weights = np.zeros(factor.shape, np.complex64)
    for row in range(offsets.size - 1):
        _factorise(gains[offsets[row] : offsets[row + 1]], noise, factor, weights)
        _mix_slot((seed, _EQUIVALENT, first + row), streams, weights, alice, spare, row, outs)


@kernel
def fill_lanes(
    seed: int, first: int, offsets: Array, users: Array, amplitudes: Array, lanes: Array
) -> None:
    """The cooperators' samples side by side in complex64 [slots, samples, lanes]; the rest is 0."""
    one = np.empty((1, lanes.shape[1]), np.complex64)
    lanes[:] = 0
    for row in range(offsets.size - 1):
        for lane in range(offsets[row + 1] - offsets[row]):
            fill_gaussian(seed, _USER, first + row, users[offsets[row] + lane], one)
            for i in range(lanes.shape[1]):
                lanes[row, i, lane] = one[0, i] * amplitudes[offsets[row] + lane]


@kernel
def fade_lanes(
    seed: int,
    first: int,
    offsets: Array,
    lanes: Array,
    gains: Array,
    noise: Array,
    alice: Alice,
    outs: Outputs,
) -> None:
    """Noise, Alice, and whatever is on the lanes of `fill_lanes` through its user's gains."""
    spare, nobody = np.empty((len(outs), TILE), np.complex64), np.zeros(0, np.int32)
    for row in range(offsets.size - 1):
        _mix_slot((seed, _USER, first + row), nobody, gains, alice, spare, row, outs)
        for receiver in range(len(outs)):
            out = outs[receiver][row]
            weights = gains[offsets[row] : offsets[row + 1], receiver].copy()
            for i in range(out.size):
                for lane in range(weights.size):
                    out[i] += weights[lane] * lanes[row, i, lane]
        _add_noise(seed, first + row, noise, spare, row, outs)


@kernel
def fill_alice(seed: int, first: int, amplitudes: Array, out: Array) -> None:
    """Alice's Gaussian samples, [slots, samples], at each slot's amplitude."""
    spare = np.empty(STEP, np.complex64)
    for row in range(out.shape[0]):
        if amplitudes[row] == 0:
            out[row].view(np.float32)[:] = 0
        else:
            fill_slot((seed, _ALICE, first + row), 0, amplitudes[row], spare, out[row])


@kernel
def add_faded(cover: Array, sent: Array, gains: Array, receiver: int, out: Array) -> None:
    """`cover` plus Alice's samples through her gain to one receiver."""
    for row in range(out.shape[0]):
        without, hers, both, gain = cover[row], sent[row], out[row], gains[row, receiver]
        for i in range(both.size):
            both[i] = without[i] + gain * hers[i]
