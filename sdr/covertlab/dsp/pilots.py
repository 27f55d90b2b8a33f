"""Two-way channel estimation, in samples. Gains are complex64 [slots, transmitters]."""

import numpy as np
from scipy import fft

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.dsp.generator import STEP, write_mixed
from covertlab.dsp.jit import kernel

_DOWN = int(Purpose.PILOT_DOWN)


def _unit_phases(seed: int, first: int, slots: int, length: int, who: int) -> Array:
    drawn = gaussian(seed, Purpose.PILOT_KEY, first, slots, length, who)
    _normalise(drawn.reshape(-1).view(np.float32))
    return drawn


@kernel
def _normalise(parts: Array) -> None:
    for i in range(parts.size // 2):
        real, imag = parts[2 * i], parts[2 * i + 1]
        scale = np.float32(1) / np.sqrt(real * real + imag * imag)
        parts[2 * i], parts[2 * i + 1] = real * scale, imag * scale


def users_estimates(
    seed: int, first: int, gains: Array, length: int, power: float, noise: float
) -> Array:
    """Bob broadcasts one pilot. Each user hears it through its own gain, and correlates.

    Correlation is linear, so the pilot itself gives back the gain, and each of the user's noise
    samples is added through the pilot's conjugate.
    """
    pilots = _unit_phases(seed, first, len(gains), length, 0)
    weights = pilots.conj() * np.float32(np.sqrt(noise / power) / length)
    users = gains.shape[1]
    errors = np.empty((len(gains), -(-users // STEP) * STEP), np.complex64)
    _correlate_noise(seed, first, weights, errors)
    return np.asarray(gains + errors[:, :users])


@kernel
def _correlate_noise(seed: int, first: int, weights: Array, out: Array) -> None:
    """Each instant of the pilot has a stream, with a sample for each user."""
    instants, width = np.arange(weights.shape[1]).astype(np.int32), out.shape[1]
    for row in range(out.shape[0]):
        key = seed, _DOWN, first + row
        write_mixed(key, instants, weights[row], (0, width, row * width), (out,), None)


def answers_at_bob(
    seed: int, first: int, gains: Array, length: int, power: float, noise: float
) -> Array:
    """What Bob receives when all answer at once, as [slots, length].

    Transmitter m sends the slot's keyed phases times exp(2πi·m·t / length). These pilots are
    orthogonal, and their faded sum is an inverse DFT of the gains.
    """
    sent = gains * np.float32(np.sqrt(power))
    received = fft.ifft(sent, length, norm="forward", overwrite_x=True)
    received *= _unit_phases(seed, first, len(gains), length, 1)
    received += gaussian(seed, Purpose.PILOT_UP, first, len(gains), length) * np.float32(noise**0.5)
    return np.asarray(received)


def bobs_estimates(
    seed: int, first: int, received: Array, transmitters: int, power: float
) -> Array:
    """Correlate with each transmitter's keyed pilot."""
    unkeyed = received * _unit_phases(seed, first, len(received), received.shape[1], 1).conj()
    estimates = fft.fft(unkeyed, norm="forward", overwrite_x=True)[:, :transmitters]
    return np.ascontiguousarray(estimates * np.float32(power**-0.5), np.complex64)
