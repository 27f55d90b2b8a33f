"""Willie's own cable, measured with plain noise: its gain, its delay, its floor and its filter."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from covertlab.arrays import Array
from covertlab.dsp.energy import energies
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.errors import CovertlabError, InputError
from covertlab.radio.burst_format import ALICE, LEVEL, OVERSAMPLING, USERS, Layout
from covertlab.radio.error_budget import Levels
from covertlab.radio.path_calibration import ECHO_CURE, decibels
from covertlab.radio.sounding import DELAYS

# What a period of the sounding holds: loud samples on Bob's cable alone, nothing, the cover at its
# usual level or at its peak, Alice at the cover's usual level, the sweep, or the peak's echo.
_CROSSTALK, _SILENT, _USUAL, _PEAK, _ALICE, _SWEEP, _ECHO = range(7)
_CYCLE = np.array([_CROSSTALK, *[_USUAL] * 3, _ALICE, _SWEEP, _PEAK, _ECHO, _SILENT, _SILENT])
_SOUNDING_SAMPLES, _LEAST_CYCLES = 5 << 20, 6
_EDGE, _GROUPS, _FINE_GROUPS, _PIECES = 64, 32, 1024, 32
_MAX_SLIP_SAMPLES = 2


@dataclass(frozen=True)
class PlainPath:
    """Powers are relative to full scale, and each pair is by sender: Alice's and the users'."""

    gains: Sequence[float]
    delays: Sequence[int]
    floor: float  # the power heard when nothing is sent
    noise: float  # the part of that which is noise in the signal's band
    steady: float  # the part that is DC, or another steady carrier in the signal's band
    floor_variance: float  # of a silent slot's energy
    restless: float  # the part of that which the noise and the DC don't explain
    filter_samples: float  # the independent samples that the filter leaves of a slot's signal
    compression: float  # the share of the gain that is surely lost at LEVEL
    crosstalk: float  # the power heard for each unit of a carrier's on Bob's cable
    gain_error: float  # relative; a standard error
    echo: float = 0.0  # the share of a slot's energy that surely arrives in later slots
    sweep: Sequence[float] = ()  # its `sweep_powers`

    def scales(self, levels: Levels) -> list[float]:
        """Each sender's factor from scenario units to its DAC's, to arrive equally loud."""
        return [levels.scale * math.sqrt(min(self.gains) / gain) for gain in self.gains]

    def unit(self, levels: Levels) -> float:
        """The received power of one scenario unit."""
        return min(self.gains) * levels.scale**2

    def own_noise(self, levels: Levels) -> float:
        """In scenario units. Only what is in the band counts, as a warden can filter the rest."""
        return self.noise / self.unit(levels)

    def raw_energy(self, levels: Levels, energy: Array, gain: Array | float = 1.0) -> Array:
        """The mean |z|² of the raw samples that a slot with this scenario energy has."""
        return (energy * self.unit(levels) - self.noise) * gain + self.floor

    def independent_samples(self, levels: Levels, samples: int) -> float:
        """How many white samples would give Willie's energy its spread when Alice is silent."""
        power = levels.silent[WILLIE] * self.unit(levels)
        return float(power**2 / self._variance(power - self.noise, samples))

    def leak_to_spectrum(self, levels: Levels, samples: int) -> float:
        """Alice's crosstalk beside the band, in standard deviations of a slot's noise there."""
        leak = self.crosstalk * levels.scale**2 * levels.alice[BOB]
        return leak / (OVERSAMPLING * self.noise) * math.sqrt(samples)

    def check(self, levels: Levels, samples: int, slots: int) -> None:
        """Refuse what would show in a run of this length."""
        unit = self.unit(levels)
        if self.echo > allowed_spill(samples, slots):
            raise InputError(
                f"an echo on Willie's cable moves {self.echo:.1%} of a slot's energy into later "
                f"slots: {ECHO_CURE}"
            )
        levels.spare_range_db(WILLIE, self.own_noise(levels))
        levels.check_compression(WILLIE, self.compression, levels.silent[WILLIE], slots)
        leak = self.crosstalk * levels.scale**2 / unit
        heard = leak * (levels.silent[BOB] + levels.alice[BOB])
        # A hundredth more of Alice moves the DEP by a hundredth of its distance from 1, at most.
        if heard > levels.allowed(WILLIE, slots) or (
            leak * levels.alice[BOB] > 0.01 * levels.alice[WILLIE]
        ):
            raise InputError(
                f"crosstalk brings Bob's signal to Willie at {decibels(leak):.0f} dB: keep the "
                "cables apart, use shielded ones, or put the attenuators at the transmitter"
            )
        # The theory takes the energy's wobble for a normal one. A sinusoid with the share f of
        # the variance moves a tail by up to f²/30, and the standard error is at most 0.5/√n.
        share = self.restless / self._variance(levels.silent[WILLIE] * unit - self.noise, samples)
        if share**2 / 30 > 0.5 / math.sqrt(slots / 2):
            raise InputError(
                "Willie's noise floor is not steady, as when LO leakage or a spur beats with his "
                "DC, or Bob's markers reach him by crosstalk: leave radio.lo_offset at the sample "
                "rate or more, try another radio.frequency, and keep the cables apart"
            )

    def _variance(self, sent: float, samples: int) -> float:
        crossed = 2 * sent * (self.noise + self.steady) / samples
        return sent**2 / self.filter_samples + crossed + self.floor_variance


def allowed_spill(samples: int, slots: int) -> float:
    """The share of a slot that may come from others. It narrows the energy's law as much."""
    return 2 / math.sqrt(slots) + 2 / samples


def known_slots(layout: Layout, levels: Levels, senders: Sequence[int]) -> Array:
    """What these senders send in the sounding, in the DAC's units, as [slots, 2, N].

    Willie's are noise with a flat spectrum, so that each slot's energy and spectrum are exact.
    """
    kinds = _kinds(layout).repeat(layout.slots)
    noise = gaussian(0, Purpose.RADIO, 0, kinds.size, layout.samples, 4)
    slots = np.empty((kinds.size, 2, layout.samples), np.complex64)
    slots[:, BOB] = noise * (np.float32(LEVEL) * (kinds == _CROSSTALK))[:, None]
    amplitudes = np.sqrt(_powers(levels)).astype(np.float32)[kinds]
    amplitudes *= np.isin(np.where(kinds == _ALICE, ALICE, USERS), senders)
    slots[:, WILLIE] = fft.ifft(noise / np.abs(noise), norm="ortho") * amplitudes[:, None]
    if USERS in senders:
        slots.reshape(-1, layout.slots, 2, layout.samples)[_kinds(layout) == _SWEEP, :, WILLIE] = (
            layout.sweep
        )
    return slots


def sweep_powers(samples: Array, noise: float) -> Array:
    """Of each piece, without the DC, which beats with LO leakage. `noise` is that in the band.

    A spur beats with only the piece that passes its frequency.
    """
    pieces = np.array_split(samples, _PIECES, axis=-1)
    return np.array([piece.var(-1).mean(dtype=float) - OVERSAMPLING * noise for piece in pieces])


def _kinds(layout: Layout) -> Array:
    return np.tile(_CYCLE, max(_LEAST_CYCLES, _SOUNDING_SAMPLES // (_CYCLE.size * layout.period)))


def _powers(levels: Levels) -> Array:
    """At the DAC, for each kind of period."""
    usual = min(levels.silent[WILLIE] * levels.scale**2, LEVEL**2 / 2)
    return np.array([0, 0, usual, LEVEL**2, usual, 0, 0])


class PlainSounding:
    """Keeps the samples of a sounding until `done` is set."""

    def __init__(self, layout: Layout, levels: Levels) -> None:
        self.done = threading.Event()
        self._layout, self._levels, self._kinds = layout, levels, _kinds(layout)
        size = self._kinds.size * layout.period + DELAYS[1] - DELAYS[0]
        self._samples = np.full(size, np.nan, np.complex64)

    def take(self, tick: int, samples: Array) -> None:
        """`tick` counts from the sounding's start."""
        at = tick - DELAYS[0]
        part = samples[max(0, -at) : max(0, self._samples.size - at)]
        self._samples[max(0, at) :][: part.size] = part
        if at + samples.size >= self._samples.size:
            self.done.set()

    def result(self) -> PlainPath:
        layout, powers, samples = self._layout, _powers(self._levels), self._layout.samples
        known = known_slots(layout, self._levels, (ALICE, USERS))[:, WILLIE]
        known = known.reshape(self._kinds.size, -1)
        delays = [self._delay(known, kind) for kind in (_ALICE, _PEAK)]
        crosstalk, silent, usual, peak = (self._slots(kind, delays[USERS]) for kind in range(4))
        quiet = energies(silent, float)
        floor, floors = float(quiet.mean()), _spectrum(silent)
        # The DC and LO leakage fill a few bins, so the median of a band's parts is of its noise.
        noise, beside = (samples * float(np.median(_grouped(band))) for band in floors)
        steady = max(0.0, floor - noise - beside)
        explained = (noise**2 + beside**2 + 2 * steady * noise) / samples
        restless = float(quiet.var(ddof=1)) - explained
        restless *= restless > 4 * explained * math.sqrt(2 / quiet.size)
        # Finely, to show an echo's ripple, but without the bins in which a steady tone beats.
        passed = (_spectrum(usual)[0] - floors[0])[floors[0] < 10 * noise / samples]
        passed = _grouped(passed, min(passed.size, _FINE_GROUPS))

        def gain(slots: Array, kind: int) -> tuple[float, float]:
            heard = float(energies(slots, float).mean()) - floor
            crossed = 2 * max(heard, 0) * (noise + steady) / samples
            variance = (crossed + explained + restless) / len(slots)
            error = math.sqrt(variance + (explained + restless) / quiet.size)
            return heard / powers[kind], error / powers[kind]

        (cover, error), (loud, loud_error) = gain(usual, _USUAL), gain(peak, _PEAK)
        lost = (abs(cover - loud) - 4 * math.hypot(error, loud_error)) / cover
        leaked, leak_error = gain(crosstalk, _PEAK)
        sweeps, after = (self._slots(kind, delays[USERS]) for kind in (_SWEEP, _ECHO))
        first = energies(after[:: layout.slots], float)
        echo = first.mean() - floor - 5 * math.sqrt((explained + restless) / first.size)
        return PlainPath(
            gains=[gain(self._slots(_ALICE, delays[ALICE]), _ALICE)[0], cover],
            delays=delays,
            floor=floor,
            noise=noise,
            steady=max(0.0, float(floors[0].sum()) - noise),
            floor_variance=explained + restless,
            restless=restless,
            filter_samples=samples * float(passed.mean() ** 2 / np.mean(passed**2)),
            compression=min(0.99, max(0.0, lost) / (1 - powers[_USUAL] / powers[_PEAK])),
            crosstalk=leaked if leaked > 4 * leak_error else 0.0,
            gain_error=error / cover,
            echo=max(0.0, float(echo / (loud * powers[_PEAK]))),
            sweep=sweep_powers(sweeps.reshape(-1, layout.period), noise).tolist(),
        )

    def _delay(self, known: Array, kind: int) -> int:
        """From the envelopes, which no carrier offset disturbs."""
        period, reach, found = self._layout.period, DELAYS[1] - DELAYS[0], []
        for index in np.flatnonzero(self._kinds == kind):
            heard = self._samples[index * period :][: period + reach]
            if np.isnan(heard).any():
                continue
            sent = np.zeros(period, np.float32)
            sent[::OVERSAMPLING] = np.abs(known[index]) ** 2 - np.mean(np.abs(known[index]) ** 2)
            match = signal.correlate(np.abs(heard - heard.mean()) ** 2, sent, "valid", "fft")
            if match.max() - match.mean() > 8 * match.std():
                found.append(int(match.argmax()) + DELAYS[0])
        if len(found) < 2:
            raise CovertlabError(
                "Willie's receiver did not hear his cable's sounding: check that cable and its "
                "ports, and that the radios share their 10 MHz and PPS; on a slow host, lower "
                "run.sample_rate"
            )
        if np.ptp(found) > _MAX_SLIP_SAMPLES:
            raise InputError(
                f"Willie's clock slipped by {np.ptp(found)} samples in the sounding, so it is some "
                "ppm from the transmitters'. He takes his slots' timing from it: feed all the "
                "radios with one 10 MHz reference"
            )
        return round(np.median(found))

    def _slots(self, kind: int, delay: int) -> Array:
        """[slots, 2N], from the periods of this kind that no fault touched."""
        period = self._layout.period
        periods = self._samples[delay - DELAYS[0] :][: self._kinds.size * period]
        periods = periods.reshape(-1, period)[self._kinds == kind]
        if kind in (_CROSSTALK, _SILENT):  # The filter rings on from a loud neighbour.
            periods[:, :_EDGE] = periods[:, _EDGE : 2 * _EDGE]
            periods[:, -_EDGE:] = periods[:, -2 * _EDGE : -_EDGE]
        periods = periods[~np.isnan(periods).any(1)]
        if len(periods) < 3:
            raise CovertlabError(
                "the host lost most of the sounding of Willie's cable: lower run.sample_rate"
            )
        strays = np.abs((powers := energies(periods, float)) - np.median(powers))
        kept = strays <= max(9 * np.median(strays), 0.002 * np.median(powers))
        return np.reshape(periods[kept], (-1, OVERSAMPLING * self._layout.samples))


def _spectrum(slots: Array) -> tuple[Array, Array]:
    """The mean power in each bin of a slot: in the signal's band, and beside it."""
    samples = slots.shape[1] // OVERSAMPLING
    power = np.mean(np.abs(fft.fft(slots, norm="forward")) ** 2, 0, dtype=float)
    inside, outside = np.split(np.roll(power, samples // 2), 2)
    return inside, outside


def _grouped(bins: Array, groups: int = _GROUPS) -> Array:
    return np.array([part.mean() for part in np.array_split(bins, groups)])
