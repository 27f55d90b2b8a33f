"""The law of a noise window's energy, also where the channel is busy or the samples are coarse."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from covertlab.arrays import Reals
from covertlab.capture.noise.false_alarm import MIN_WINDOWS, NoiseThreshold, threshold_from_mixture

# The least share of the windows that can be taken for the noise.
LEAST_NOISE = 0.02
# Energies that spread over more steps than this are as good as continuous.
_FINE_STEPS = 8
_LEAST_GAPS = 3


@dataclass(frozen=True)
class NoiseLaw:
    """A gamma law with this mean and standard deviation.

    With a `step` it is a shifted Poisson law. Noise under one count seldom moves a sample, and
    the energy counts those moves, each of which adds about `step`.
    """

    mean: float
    spread: float
    step: float = 0.0

    @classmethod
    def of(cls, noise: NoiseThreshold) -> "NoiseLaw":
        return cls(noise.noise_power, noise.noise_power / math.sqrt(noise.effective_samples))

    @property
    def effective_samples(self) -> float:
        return (self.mean / (self.spread or self.step)) ** 2

    def threshold(self, false_alarm: float) -> float:
        if not self.step:
            shape = self.effective_samples
            return self.mean / shape * float(special.gammainccinv(shape, false_alarm))
        size, events = map(float, _poisson(self.mean, self.spread, self.step))
        count = 0.0
        if special.gammainc(1, events) > false_alarm:
            most = events + 10 * math.sqrt(events) + 40
            count = optimize.brentq(
                lambda k: special.gammainc(k + 1, events) - false_alarm, 0, most
            )
        # The rate falls in jumps, and this errs towards the lower of the two nearest.
        return float(self.mean + size * (count - events + 0.5) + 0.3 * self.step)

    def of_parts(self, parts: float) -> "NoiseLaw":
        """The law in windows `parts` times shorter."""
        return NoiseLaw(self.mean, self.spread * math.sqrt(parts), self.step * parts)

    def record(self, false_alarm: float, windows: int, method: str) -> NoiseThreshold:
        threshold = self.threshold(false_alarm)
        return NoiseThreshold(threshold, self.mean, self.effective_samples, windows, method, None)


def _poisson(
    mean: Reals | float, spread: Reals | float, step: Reals | float
) -> tuple[Reals, Reals]:
    """The size and the mean number of the moves. Where some are of several counts, they widen
    the spread, and the size grows with it.
    """
    variance = np.square(spread)
    size = np.maximum(step, 2 * variance / np.maximum(mean, step) - step)
    return size, np.maximum(variance / size**2, 1e-12)


def share_below(energies: Reals, mean: Reals, spread: Reals, step: Reals) -> Reals:
    """P(E ≤ energy), with a law of its own for each energy."""
    shares, fine = np.empty(energies.size), step == 0
    shape = (mean[fine] / spread[fine]) ** 2
    shares[fine] = special.gammainc(shape, energies[fine] * shape / mean[fine])
    if fine.all():
        return shares
    size, events = _poisson(mean[~fine], spread[~fine], step[~fine])
    count = (energies + step / 2 - mean)[~fine] / size + events + 0.5
    shares[~fine] = np.where(count > 0.25, special.gammaincc(np.abs(count), events), 0)
    return shares


def distance(energies: Reals, law: NoiseLaw) -> float:
    """Kolmogorov's distance between a gamma law and some energies."""
    kept, shape = np.sort(energies)[:: 1 + energies.size // 2048], law.effective_samples
    shares = special.gammainc(shape, kept * shape / law.mean)
    return float(np.abs(shares - (np.arange(kept.size) + 0.5) / kept.size).max())


def gamma_fit(ratios: Reals, width: float) -> tuple[float, float, int]:
    """The mean, the relative spread and the number of the ratios that gather near 1.

    A gamma variable's cube root is nearly normal (Wilson and Hilferty), so the roots' moments are
    taken between two cuts, and corrected for what the cuts remove.
    """
    roots, centre, sigma, count = np.cbrt(ratios), 1.0, min(width, 1.0) / 3, 0
    low, high = -3.0, 2.2
    mass = float(special.ndtr(high) - special.ndtr(low))
    at_low, at_high = (math.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) / mass for z in (low, high))
    shift = at_low - at_high
    narrowing = math.sqrt(1 + low * at_low - high * at_high - shift**2)
    for _ in range(12):
        kept = roots[(roots > centre + low * sigma) & (roots < centre + high * sigma)]
        if kept.size == count or kept.size < 4 or not kept.std():
            break
        count, sigma = kept.size, float(kept.std(ddof=1)) / narrowing
        centre = float(kept.mean()) - shift * sigma
    mean = centre**3 + 3 * centre * sigma**2
    return mean, 3 * sigma / mean ** (1 / 3), count


def quietest_noise(energies: Reals, false_alarm: float, parts: float = 1) -> NoiseThreshold:
    """As `threshold_from_mixture`, but the noise may fill as little as `LEAST_NOISE`.

    So little is believed only if it comes back: one quiet stretch may be a lower gain.
    """
    usual = threshold_from_mixture(energies, false_alarm, parts)
    energies = energies[energies > 0]
    law = NoiseLaw.of(usual).of_parts(parts)
    if np.mean(energies < law.threshold(1 - 1e-4)) < LEAST_NOISE / 2 and (
        distance(energies[energies <= law.threshold(1e-3)], law) < 0.03
    ):
        return usual
    for share in (0.1, 0.05, 0.025, 0.0125):
        rough = NoiseLaw.of(threshold_from_mixture(energies, false_alarm, 1, share))
        # Moments make more of a few windows than two quantiles do.
        centre, width, _ = gamma_fit(energies / rough.mean, 1.5 * rough.spread / rough.mean)
        law = NoiseLaw(centre * rough.mean, centre * width * rough.mean)
        top = law.threshold(1e-3)
        quiet = np.flatnonzero(energies <= top)
        apart = np.count_nonzero(np.diff(quiet) > 4) + 1
        if (
            top < usual.noise_power
            and max(MIN_WINDOWS / 2, LEAST_NOISE * energies.size) <= quiet.size
            and apart >= _LEAST_GAPS
            and _stands_clear(energies, law, top)
            and distance(energies[quiet], law) < 0.05 + 1.6 / math.sqrt(quiet.size)
        ):
            return law.of_parts(1 / parts).record(false_alarm, quiet.size, "robust")
    return usual


def _stands_clear(energies: Reals, law: NoiseLaw, top: float) -> bool:
    """The lower tail of one broad law would go on rising up to the threshold `top`, and past it."""
    if np.count_nonzero(energies <= 2 * top - law.mean) < 1.5 * np.count_nonzero(energies <= top):
        return True
    peak, valley = (np.count_nonzero(abs(energies - at) < law.spread) for at in (law.mean, top))
    return bool(valley < 0.6 * peak - 2 * math.sqrt(peak))


def widened(
    noise: NoiseThreshold, energies: Reals, false_alarm: float, parts: float, white: float
) -> NoiseThreshold:
    """Among few quiet windows, a fit can stop at the lowest of them, and come out steadier than
    noise of `white` independent samples can be. It is then made again, from that noise's spread.
    """
    law = NoiseLaw.of(noise).of_parts(parts)
    if law.effective_samples < 1.4 * white:
        return noise
    centre, width, count = gamma_fit(energies / law.mean, white**-0.5)
    wider = NoiseLaw(centre * law.mean, centre * width * law.mean)
    quiet = energies[energies <= wider.threshold(1e-3)]
    if (
        quiet.size > 2 + 1.02 * np.count_nonzero(energies <= law.threshold(1e-3))
        and 0.5 * white < wider.effective_samples < law.effective_samples
        and distance(quiet, wider) < 1.2 / math.sqrt(quiet.size)
    ):
        return wider.of_parts(1 / parts).record(false_alarm, count, "robust")
    return noise


def coarse_noise(energies: Reals, quantum: float, window: int) -> tuple[NoiseLaw, int] | None:
    """The quietest windows' law and their number, or None if they spread over many steps.

    `quantum` is one count of the samples.
    """
    if not quantum or energies.size < MIN_WINDOWS // 2:
        return None
    ordered = np.sort(energies)
    low = float(ordered[max(2, int(LEAST_NOISE * ordered.size))])
    # What one count more in one sample adds; the energies themselves may show a finer step.
    step = quantum * (2 * math.sqrt(low) + quantum) / window
    near = ordered[np.abs(ordered - low) <= 2 * _FINE_STEPS * step]
    values, counts = np.unique(np.round(near / step, 3), return_counts=True)
    if 1 < values.size <= near.size / 2:
        usual = values[counts >= counts.max() / 4]
        gap = step * float(np.median(np.diff(usual if usual.size > 2 else values)))
        step = min(step, max(gap, quantum**2 / window))
    top, kept = low + 2.5 * step, 0
    while (more := int(np.searchsorted(ordered, top, "right"))) > kept:
        kept = more
        mean, spread = float(ordered[:kept].mean()), float(ordered[:kept].std())
        if spread > _FINE_STEPS * step:
            return None
        top = mean + 4 * spread + 2 * step
    return NoiseLaw(mean, spread, step), kept
