"""The panel's wardens who need no samples."""

import math

import numpy as np

from covertlab.arrays import Array, Reals
from covertlab.judging.training import best_advantage
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Brief, Observation, Warden

_MOST_CELLS = 8192


class LearnedEnergy(Warden):
    """He learns (f1 − f0)/(f1 + f0) over the energy, as finely as his slots bear out."""

    label = "a learned test on the energy"

    def configure(self, setting: Setting) -> None:
        self._finest = 1 / (4 * math.sqrt(setting.samples))  # No density has a narrower lump.

    def fit(self, seen: Observation, alice_on: Array) -> None:
        logs = np.log(seen.energy.astype(float))
        cells = int(np.clip(np.ptp(logs) / self._finest, 2, _MOST_CELLS))
        edges = np.histogram_bin_edges(logs, cells)
        # [fold, hypothesis, cell]. The two versions of a paired slot fall into the same fold.
        sides = logs[~alice_on], logs[alice_on]
        folds = np.array(
            [[np.histogram(side[at::2], edges)[0] / side.size for side in sides] for at in (0, 1)]
        )

        def held_out_fit(width: float) -> float:
            contrast, other = _contrast(folds, width), folds[::-1]
            difference, total = other[:, 1] - other[:, 0], other.sum(1)
            return float((2 * contrast * difference - contrast**2 * total).sum())

        width = max(np.geomspace(1, cells, 2 * cells.bit_length()).tolist(), key=held_out_fit)
        self._places, self._heights = (edges[1:] + edges[:-1]) / 2, _contrast(folds.sum(0), width)

    def score(self, seen: Observation) -> Array:
        return np.asarray(np.interp(np.log(seen.energy), self._places, self._heights))


def _contrast(masses: Reals, width: float) -> Reals:
    """From [..., hypothesis, cell], after smoothing over so many cells."""
    cells = masses.shape[-1]
    size = 1 << (cells + int(6 * width)).bit_length()
    damping = np.exp(-((2 * np.pi * width * np.fft.rfftfreq(size)) ** 2) / 2)
    smooth = np.fft.irfft(np.fft.rfft(masses, size) * damping)[..., :cells].clip(0)
    return np.asarray((smooth[..., 1, :] - smooth[..., 0, :]) / (smooth.sum(-2) + 1e-12))


class RelativeChange(Warden):
    """The logarithm's change, whose noise is the same in a deep fade as in a strong one."""

    label = "a change detector"
    memory_slots = 1
    _last: float | None = None

    def score(self, seen: Observation) -> Array:
        logs = np.log(seen.energy.astype(float))
        before, self._last = logs[0] if self._last is None else self._last, logs[-1]
        return np.diff(logs, prepend=before)


class KnownGain(Warden):
    """He takes a learned share of Alice's known power off the energy."""

    label = "the energy less Alice's known power"

    def start(self, brief: Brief) -> None:
        self._power = brief.alice_power

    def fit(self, seen: Observation, alice_on: Array) -> None:
        self._share = max(
            np.linspace(0, 1, 5),
            key=lambda share: best_advantage(self._less(seen, share), alice_on),
        )

    def score(self, seen: Observation) -> Array:
        return self._less(seen, self._share)

    def _less(self, seen: Observation, share: float) -> Reals:
        return np.asarray(seen.energy - share * self._power * seen.known["alice_gain"])


class InverseCovariance(Warden):
    """−tr((C − noise·I)⁻¹). One more faint transmitter shows most in the weakest directions."""

    label = "a test on the inverse covariance"
    needs = "covariance"

    def configure(self, setting: Setting) -> None:
        self._noise = setting.link.noise_willie
        # Noise alone spreads the eigenvalues this far, so nothing below it is trusted.
        self._least = 2 * math.sqrt(setting.scenario.willie.antennas / setting.samples)

    def score(self, seen: Observation) -> Array:
        assert seen.covariance is not None
        signals = np.linalg.eigvalsh(seen.covariance) / self._noise - 1
        return np.asarray(-(1 / np.maximum(signals, self._least)).sum(1))
