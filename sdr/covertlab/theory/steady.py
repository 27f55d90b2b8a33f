"""Links with no fading: plain noise, a jammer of random power, and noise of unknown power."""

import math

import numpy as np
from scipy import special

from covertlab.arrays import Reals
from covertlab.theory import laws
from covertlab.theory.given_laws import LawModel, plus
from covertlab.theory.laws import Law
from covertlab.theory.link import Link


def known_power_test(snr: Reals, samples: int) -> tuple[Reals, Reals, Reals]:
    """The best test between the powers 1 and 1 + snr: its threshold, false alarm and miss."""
    snr = np.maximum(snr, 1e-300)
    share = np.log1p(snr) / snr
    threshold = (1 + snr) * share
    alarm = special.gammaincc(samples, samples * threshold)
    return threshold, alarm, special.gammainc(samples, samples * share)


class SteadyModel(LawModel):
    """`sent` is the law of the cover's transmit power over P_max.

    Willie's noise is log-uniform within a factor `uncertainty` of its nominal power. Where neither
    varies, an endless slot hides nothing, so the design is for slots of `samples`.
    """

    def __init__(self, link: Link, sent: Law, uncertainty: float, samples: int) -> None:
        super().__init__(link)
        self._sent, self._uncertainty = sent, uncertainty
        self.design_samples = samples if sent.landmarks.size == 1 and uncertainty == 1 else None

    def cover_at_willie(self, cooperators: int) -> Law:
        link, reach = self.link, math.log(self._uncertainty)
        cover = self._sent.affine(link.max_power * link.gain_willie)
        if not reach:
            return cover
        noise = Law(
            lambda x: np.clip(0.5 + np.log(np.maximum(x, 1e-300)) / (2 * reach), 0, 1),
            np.exp(np.linspace(-reach, reach, 9)),
        )
        # The nominal noise is added to every cover, so this is the departure from it.
        return plus(cover, noise.affine(link.noise_willie, -link.noise_willie))

    def alice_at_willie(self, alice_power: float) -> Law:
        return laws.constant(alice_power * self.link.alice_gain_willie)

    def interference(self, cooperators: int) -> Law:
        return self._sent.affine(self.link.max_power * self.link.gain_bob)

    def _detect(self, cooperators: int, alice_power: float) -> tuple[float, float, float]:
        if self.design_samples is None:
            return super()._detect(cooperators, alice_power)
        floor = float(self.cover_at_willie(cooperators).landmarks[0]) + self.link.noise_willie
        snr = np.array(alice_power * self.link.alice_gain_willie / floor)
        threshold, alarm, miss = known_power_test(snr, self.design_samples)
        return float(threshold * floor), float(alarm + miss), 0.0
