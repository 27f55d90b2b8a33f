"""Two-way channel estimation, in samples. Gains are complex64 [slots, transmitters]."""

import numpy as np
from numpy import fft

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, fill_gaussian, gaussian
from covertlab.dsp.jit import summing_kernel

_DOWN = int(Purpose.PILOT_DOWN)


def _unit_phases(seed: int, first: int, slots: int, length: int, who: int) -> Array:
    drawn = gaussian(seed, Purpose.PILOT_KEY, first, slots, length, who)
    return np.asarray(drawn / np.abs(drawn))


def users_estimates(
    seed: int, first: int, gains: Array, length: int, power: float, noise: float
) -> Array:
    """Bob broadcasts one pilot. Each user hears it through its own gain, and correlates."""
    pilots = _unit_phases(seed, first, len(gains), length, 0) * np.float32(np.sqrt(power))
    estimates = np.empty_like(gains)
    _hear_and_correlate(seed, first, gains, pilots, noise**0.5, estimates)
    return np.asarray(estimates / np.float32(power * length))


@summing_kernel
def _hear_and_correlate(
    seed: int, first: int, gains: Array, pilots: Array, rms: float, out: Array
) -> None:
    users, length = gains.shape[1], pilots.shape[1]
    noise = np.empty((1, users), np.complex64)
    for row in range(gains.shape[0]):
        own, total = gains[row], out[row]
        total[:] = 0
        for at in range(length):
            fill_gaussian(seed, _DOWN, first + row, at, noise)
            sent, added = pilots[row, at], noise[0]
            for user in range(users):
                total[user] += (own[user] * sent + np.float32(rms) * added[user]) * np.conj(sent)


def answers_at_bob(
    seed: int, first: int, gains: Array, length: int, power: float, noise: float
) -> Array:
    """What Bob receives when all answer at once, as [slots, length].

    Transmitter m sends the slot's keyed phases times exp(2πi·m·t / length). These pilots are
    orthogonal, and their faded sum is an inverse DFT of the gains.
    """
    summed = fft.ifft(gains.astype(complex), length, norm="forward") * np.sqrt(power)
    added = gaussian(seed, Purpose.PILOT_UP, first, len(gains), length) * np.sqrt(noise)
    return np.asarray(summed * _unit_phases(seed, first, len(gains), length, 1) + added)


def bobs_estimates(
    seed: int, first: int, received: Array, transmitters: int, power: float
) -> Array:
    """Correlate with each transmitter's keyed pilot."""
    unkeyed = received * _unit_phases(seed, first, len(received), received.shape[1], 1).conj()
    estimates = fft.fft(unkeyed, norm="forward")[:, :transmitters] / np.sqrt(power)
    return np.ascontiguousarray(estimates, np.complex64)
