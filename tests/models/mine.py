"""A lab's own models, as a user would write them."""

import numpy as np
from scipy import stats

import covertlab
from covertlab.theory import CoverTheory


def weakest(gains, k, rng):
    powers = np.abs(gains) ** 2
    return powers <= np.partition(powers, k - 1, axis=1)[:, [k - 1]]


def graded(gains, k, rng):
    return weakest(gains, k, rng) * rng.random(gains.shape)


def rayleigh(shape, rng):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


class FirstUsers(covertlab.Cover):
    """The first K users, at a share of full power."""

    def __init__(self, level=0.4):
        self.level = level

    def powers(self, gains, k, rng):
        return np.broadcast_to(self.level * (np.arange(gains.shape[1]) < k), gains.shape)

    def theory(self, setting):
        link = setting.link
        each = self.level * link.max_power
        return CoverTheory(
            link,
            at_willie=lambda k: stats.gamma(k, scale=each * link.gain_willie),
            at_bob=lambda k: stats.gamma(k, scale=each * link.gain_bob),
        )


class Drifting(covertlab.ChannelLaw):
    """A law with state: each call goes on from the last."""

    memory_slots = 5
    last = 0

    def gains(self, shape, rng):
        gains = rayleigh(shape, rng)
        last = rayleigh(shape[1], rng) if np.isscalar(self.last) else self.last
        for row in gains:
            row[:] = last = 0.8 * last + 0.6 * row
        self.last = last
        return gains


class Subtracting(covertlab.Warden):
    def score(self, seen):
        return seen.energy - seen.known["cover_power"]
