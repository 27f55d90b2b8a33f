"""The panel's wardens who look for structure in a slot's samples, whatever its energy."""

import numpy as np
from scipy import fft

from covertlab.arrays import Array
from covertlab.models.wardens.base import Observation, Warden

_SPECTRUM_BINS, _FORM_SAMPLES = 64, 128
_TINY = 1e-30


def _pieces(seen: Observation, most: int) -> Array:
    """[slots, pieces, samples] at his first antenna, scaled to a mean power of 1 in each slot."""
    assert seen.samples is not None
    slots, _, samples = seen.samples.shape
    length = min(most, samples)
    whole = seen.samples[:, 0, : samples - samples % length]
    scales = (1 / np.sqrt(seen.energy + _TINY)).astype(np.float32)
    return np.asarray((whole * scales[:, None]).reshape(slots, -1, length))


class Spectrum(Warden):
    """He weighs each bin's share of the power by how far Alice moves it."""

    label = "a test on the spectrum"
    needs = "samples"

    def fit(self, seen: Observation, alice_on: Array) -> None:
        shares = self._shares(seen)
        moved = shares[alice_on].mean(0) - shares[~alice_on].mean(0)
        self._weights = moved / (shares.var(0) + _TINY)

    def score(self, seen: Observation) -> Array:
        return np.asarray(self._shares(seen) @ self._weights)

    def _shares(self, seen: Observation) -> Array:
        bins = fft.fft(_pieces(seen, _SPECTRUM_BINS), norm="ortho")
        return np.asarray((bins.real**2 + bins.imag**2).mean(1, dtype=float))


class Quadratic(Warden):
    """The difference of the two covariance matrices, as a quadratic form in pieces of a slot.

    I and Q are apart in it, so it also sees a signal that is not circular.
    """

    label = "a learned quadratic form in the samples"
    needs = "samples"

    def fit(self, seen: Observation, alice_on: Array) -> None:
        pieces = _pieces(seen, _FORM_SAMPLES).view(np.float32)
        silent, active = (pieces[alice_on == on].reshape(-1, pieces.shape[2]) for on in (0, 1))
        form = active.T @ active / len(active) - silent.T @ silent / len(silent)
        # Most entries hold only noise, of this variance. Those that hardly pass it are dropped.
        variance = (1 / len(active) + 1 / len(silent)) / 4
        self._form = form * np.maximum(0, 1 - 4 * variance / (form**2 + _TINY)).astype(np.float32)

    def score(self, seen: Observation) -> Array:
        pieces = _pieces(seen, _FORM_SAMPLES).view(np.float32)
        weighed = (pieces.reshape(-1, pieces.shape[2]) @ self._form).reshape(pieces.shape)
        return np.asarray(np.einsum("spi,spi->s", weighed, pieces))
