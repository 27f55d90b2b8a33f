"""A user's own models, of every kind."""

import numpy as np
from scipy import stats

import covertlab
from covertlab.theory import CoverTheory


def random_levels(gains, k, rng):
    strengths = np.abs(gains) ** 2
    tau = np.partition(strengths, k - 1, axis=1)[:, [k - 1]]
    return (strengths <= tau) * rng.random(gains.shape)


class FirstUsers(covertlab.Cover):
    mean_power = 0.4

    def powers(self, gains, k, rng):
        powers = np.zeros(gains.shape)
        powers[:, :k] = self.mean_power
        return powers

    def theory(self, setting):
        link = setting.link
        each = self.mean_power * link.max_power
        return CoverTheory(
            link,
            at_willie=lambda k: stats.gamma(k, scale=each * link.gain_willie),
            at_bob=lambda k: stats.gamma(k, scale=each * link.gain_bob),
        )


def shadowed(shape, rng):
    shadow = rng.lognormal(-0.32, 0.8, shape)
    return np.sqrt(shadow / 2) * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))


class Subtracting(covertlab.Warden):
    def start(self, brief):
        self.noise = brief.setting.link.noise_willie

    def score(self, seen):
        return seen.energy - self.noise - 0.5 * seen.known["cover_power"]


class Guessing(covertlab.Warden):
    needs = "samples"

    def score(self, seen):
        return seen.samples[:, 0, 0].real

    def theory(self, brief):
        return covertlab.Detection(threshold=0, false_alarm=0.5, miss=0.5)
