"""Telling a capture that holds bursts over dead silence from one that holds noise with pauses."""

import numpy as np

from covertlab.arrays import Array
from covertlab.detection.noise_survey import Survey
from covertlab.dsp.noise_law import NoiseLaw

# Receivers are seldom run with their noise above −30 dBFS, and hardly ever above −15.
_LOUD, _VERY_LOUD, _FULL_SCALE = 1e-3, 0.03, 2.0
_MARGIN = 1e-3


def squelch_threshold(
    found: Survey, noise: NoiseLaw | None, samples: Array, window: int
) -> float | None:
    """A threshold just over the silence, if all that is not silence seems to be signal.

    `noise` is the law of the quietest live windows, and `samples` are some of the capture's.
    """
    if not found.dead.any():
        return None
    silence = float(np.quantile(found.energies[found.dead], 0.1))
    sound = found.energies > 2 * silence + 1e-7 * found.energies.max()
    if not sound.any() or (found.live.size and np.median(found.live) < 4 * silence):
        return None
    level = float(np.quantile(found.energies[sound], 0.05))
    if _has_steady_envelope(noise, samples, window) or _is_gated(found, sound, noise):
        return 1.5 * silence + _MARGIN * level
    return None


def _has_steady_envelope(noise: NoiseLaw | None, samples: Array, window: int) -> bool:
    """Noise can't be steadier than independent samples are, unless most of it is DC."""
    live = samples[1:][samples[1:] != samples[:-1]].astype(complex)
    return bool(
        noise
        and not noise.step
        and live.size
        and noise.effective_samples > 4 * window
        and abs(live.mean()) ** 2 < 0.3 * noise.mean
    )


def _is_gated(found: Survey, sound: Array, noise: NoiseLaw | None) -> bool:
    """Whether the capture is often silent, and each piece of sound is of one level throughout."""
    pieces = np.cumsum(~sound | found.opens)
    begins = sound[1:] & ~sound[:-1]
    ends = sound[:-1] & ~sound[1:]
    if not (begins.any() and ends.any() and np.argmax(begins) < np.flatnonzero(ends)[-1]):
        return False
    if noise is None:
        return True
    over = (found.energies > noise.threshold(1e-6)) & ~found.dead
    quiet = (found.energies <= noise.threshold(0.1)) & ~found.dead
    bursts = pieces[1:][over[1:] & over[:-1]]
    if np.isin(bursts, pieces[quiet]).any():  # A burst stands out from noise beside it.
        return False
    if _VERY_LOUD < noise.mean <= _FULL_SCALE:
        return bool(found.dead.mean() > 0.2)
    return bool(found.dead.mean() > (0.5 if noise.mean > _LOUD else 0.8))
