"""The transmitters' samples, faded and summed at each receiver.

Receiver 0 is Bob; the rest are Willie's antennas. The users that are on come as `offsets` and
`users` (see `selection.switch_on`), with `gains`, complex64 [len(users), receivers]. `noise` is
each receiver's RMS, and `outs` a tuple with one complex64 [slots, samples] for each receiver.
`alice` is her samples [slots, samples], her gains [slots, receivers], and the output for her share
of what Bob receives.
"""

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import (
    Purpose,
    box_muller,
    fill_gaussian,
    fill_words,
    finish_rounds,
    share_rounds,
)
from covertlab.dsp.jit import kernel, lean_kernel

_USER, _EQUIVALENT = int(Purpose.USER), int(Purpose.EQUIVALENT)
_NOISE_BOB, _NOISE_WILLIE = int(Purpose.NOISE_BOB), int(Purpose.NOISE_WILLIE)
_SPAN = 512  # samples of one transmitter made at a time
_GROUP_SAMPLES = 2048  # and of all the transmitters in a group, to stay in the first-level cache

Outputs = tuple[Array, ...]
Scratch = tuple[Array, Array, Array, Array, Array]
Alice = tuple[Array, Array, Array]
Key = tuple[int, int, int]  # seed, purpose, slot


@lean_kernel
def _add_four(real: Array, imag: Array, gains: Array, sum_re: Array, sum_im: Array) -> None:
    """Add the first four rows times their gains. Four at once saves loads and stores."""
    a, b, c, d = gains[0], gains[1], gains[2], gains[3]
    ar, br, cr, dr = real[0], real[1], real[2], real[3]
    ai, bi, ci, di = imag[0], imag[1], imag[2], imag[3]
    for i in range(sum_re.size):
        re = sum_re[i] + a.real * ar[i] + b.real * br[i] + c.real * cr[i] + d.real * dr[i]
        im = sum_im[i] + a.real * ai[i] + b.real * bi[i] + c.real * ci[i] + d.real * di[i]
        sum_re[i] = re - a.imag * ai[i] - b.imag * bi[i] - c.imag * ci[i] - d.imag * di[i]
        sum_im[i] = im + a.imag * ar[i] + b.imag * br[i] + c.imag * cr[i] + d.imag * dr[i]


@kernel
def _scratch(samples: int, receivers: int) -> Scratch:
    blocks = -(-samples // (2 * -(-samples // _SPAN)))
    group = _GROUP_SAMPLES // (2 * blocks) // 4 * 4
    return (
        np.zeros((2, group * blocks), np.uint64),
        np.zeros((4, blocks), np.uint64),
        np.zeros((2, group, 2 * blocks), np.float32),
        np.zeros(group, np.complex64),
        np.zeros((receivers, 2, 2 * blocks), np.float32),
    )


@lean_kernel
def _add_streams(key: Key, block: int, streams: Array, gains: Array, scratch: Scratch) -> None:
    """Generate a span of each stream, and add it to each receiver's sum through its gain."""
    words, shared, made, weights, sums = scratch
    group, span = made.shape[1:]
    blocks = span // 2
    flat = made.reshape(2, group * span)
    share_rounds(key[0], key[1], key[2], block, shared)
    for at in range(0, streams.size, group):
        members = min(group, streams.size - at)
        for member in range(members):
            start = member * blocks
            sizes, angles = words[0][start : start + blocks], words[1][start:]
            finish_rounds(key[0], key[1], key[2], streams[at + member], shared, sizes, angles)
        box_muller(words[0], words[1], flat[0][: members * span], flat[1])
        for r in range(sums.shape[0]):
            for member in range(-(-members // 4) * 4):
                weights[member] = gains[at + member, r] if member < members else 0
            for m in range(0, members, 4):
                _add_four(made[0][m:], made[1][m:], weights[m:], sums[r, 0], sums[r, 1])


@lean_kernel
def _mix_slot(
    key: Key, streams: Array, gains: Array, noise: Array, scratch: Scratch, row: int, outs: Outputs
) -> None:
    """Write one slot: each receiver's noise, if any, plus the streams through their gains."""
    words, sums = scratch[0], scratch[4]
    span = sums.shape[2]
    for start in range(0, outs[0].shape[1], span):
        for r in range(len(outs)):
            sum_re, sum_im, rms = sums[r, 0], sums[r, 1], np.float32(noise[r])
            if rms > 0:
                purpose, antenna = (_NOISE_WILLIE, r - 1) if r else (_NOISE_BOB, 0)
                fill_words(
                    key[0], purpose, key[2], antenna, start // 2, words[0][: span // 2], words[1]
                )
                box_muller(words[0], words[1], sum_re, sum_im)
            for i in range(span):
                sum_re[i] *= rms
                sum_im[i] *= rms
        _add_streams(key, start // 2, streams, gains, scratch)
        for r in range(len(outs)):
            sum_re, sum_im = sums[r, 0], sums[r, 1]
            parts = outs[r][row][start : start + span].view(np.float32)
            for i in range(parts.size // 2):
                parts[2 * i], parts[2 * i + 1] = sum_re[i], sum_im[i]


@lean_kernel
def _add_alice(alice: Alice, row: int, outs: Outputs) -> None:
    """It follows each slot's cover at once, while that is still in the cache."""
    sent, gains, heard, bob = alice[0][row], alice[1][row], alice[2][row], outs[0][row]
    gain = gains[0]
    for i in range(sent.size):
        heard[i] = arriving = gain * sent[i]
        bob[i] += arriving
    for receiver in range(1, len(outs)):
        out, gain = outs[receiver][row], gains[receiver]
        for i in range(sent.size):
            out[i] += gain * sent[i]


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
    scratch = _scratch(outs[0].shape[1], len(outs))
    for row in range(offsets.size - 1):
        low, high, key = offsets[row], offsets[row + 1], (seed, _USER, first + row)
        _mix_slot(key, users[low:high], gains[low:high], noise, scratch, row, outs)
        _add_alice(alice, row, outs)


@kernel
def covariance_factor(gains: Array, noise: Array) -> Array:
    """Lower-triangular L with L·Lᴴ the covariance of cover plus noise across the receivers."""
    size = noise.size
    factor = np.zeros((size, size), np.complex128)
    for i in range(size):
        for j in range(i + 1):
            total = complex(noise[i] ** 2 if i == j else 0.0)
            for user in range(gains.shape[0]):
                total += np.complex128(gains[user, i]) * np.conj(np.complex128(gains[user, j]))
            for k in range(j):
                total -= factor[i, k] * np.conj(factor[j, k])
            # Each receiver has its own noise, so no pivot is truly below that power.
            if i == j:
                factor[i, j] = np.sqrt(max(total.real, noise[i] ** 2))
            elif factor[j, j].real > 0:
                factor[i, j] = total / factor[j, j].real
    return factor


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
    scratch = _scratch(outs[0].shape[1], len(outs))
    streams, silence = np.arange(len(outs)).astype(np.int32), np.zeros(len(outs))
    for row in range(offsets.size - 1):
        factor = covariance_factor(gains[offsets[row] : offsets[row + 1]], noise)
        weights = np.ascontiguousarray(factor.T.astype(np.complex64))
        _mix_slot((seed, _EQUIVALENT, first + row), streams, weights, silence, scratch, row, outs)
        _add_alice(alice, row, outs)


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
    scratch, nobody = _scratch(outs[0].shape[1], len(outs)), np.zeros(0, np.int32)
    for row in range(offsets.size - 1):
        _mix_slot((seed, _USER, first + row), nobody, gains, noise, scratch, row, outs)
        for receiver in range(len(outs)):
            out = outs[receiver][row]
            weights = gains[offsets[row] : offsets[row + 1], receiver].copy()
            for i in range(out.size):
                for lane in range(weights.size):
                    out[i] += weights[lane] * lanes[row, i, lane]
        _add_alice(alice, row, outs)


@kernel
def fill_alice(seed: int, purpose: int, first: int, amplitudes: Array, out: Array) -> None:
    """Alice's Gaussian samples, [slots, samples], at each slot's amplitude."""
    for row in range(out.shape[0]):
        parts, amplitude = out[row].view(np.float32), np.float32(amplitudes[row])
        if amplitude == 0:
            parts[:] = 0
            continue
        fill_gaussian(seed, purpose, first + row, 0, out[row : row + 1])
        for i in range(parts.size):
            parts[i] *= amplitude


@kernel
def add_faded(cover: Array, sent: Array, gains: Array, receiver: int, out: Array) -> None:
    """`cover` plus Alice's samples through her gain to one receiver, as `_add_alice` adds them."""
    for row in range(out.shape[0]):
        without, hers, both, gain = cover[row], sent[row], out[row], gains[row, receiver]
        for i in range(both.size):
            both[i] = without[i] + gain * hers[i]
