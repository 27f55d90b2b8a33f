"""Measuring a path from bursts of which one half is known and loud, and the other silent."""

import threading
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from functools import cache
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.errors import CovertlabError, InputError
from covertlab.radio.burst_format import CARRIERS, FRAME_SAMPLES, LEVEL, QUIET, Layout
from covertlab.radio.burst_sync import Burst, align, delayed
from covertlab.radio.path_calibration import MAX_DRIFT_DB, Calibration, decibels

LAYOUT = Layout(FRAME_SAMPLES)
_BURSTS, _HALF = 32, FRAME_SAMPLES // CARRIERS
# Below this SNR of a carrier the sounding is made longer, up to four times.
_AMPLE_SNR = 1500
# The receiver is still finding the carrier and the clock in the first bursts.
_SKIPPED = 2
_STRETCH = 12  # symbols that are averaged, to show a faint and late echo
# A radio's filters and a lab's cables come to a few hundred samples at most.
DELAYS = (-64, 4096)
_LONGEST_SET_UP_SECONDS = 600
# Less than this can't be told from none, and would only add its noise to the delay.
_LEAST_CLOCK_OFFSET = 1e-7


@cache
def known_slots() -> Array:
    """[bursts, 2, samples]: Gaussian, and as loud as a run's peaks, to show any compression.

    The halves take turns, so that the effect of a level can be told from that of a place.
    """
    slots = np.zeros((_BURSTS, 2, FRAME_SAMPLES), np.complex64)
    loud = gaussian(0, Purpose.RADIO, 0, _BURSTS, FRAME_SAMPLES, 3) * np.float32(LEVEL)
    slots[0::2, 0], slots[1::2, 1] = loud[0::2], loud[1::2]
    return slots


class Sounding:
    """Collects whole bursts until `done` is set."""

    def __init__(self, sender: int) -> None:
        self._sender = sender
        self.done = threading.Event()
        self._halves: tuple[list[Burst], list[Burst]] = ([], [])  # by which half is loud
        self._seen: list[Burst] = []
        self._wanted = _BURSTS // 2

    def add(self, burst: Burst) -> bool:
        whole = bool(burst.intact.all())
        if self.done.is_set():
            return whole
        self._seen += [burst] * (len(self._seen) < _BURSTS)
        alike = self._halves[_number(burst) % 2]
        if whole and len(self._seen) > _SKIPPED and len(alike) < self._wanted:
            if not any(self._halves):
                signal = LEVEL**2 * np.mean(np.abs(burst.arrivals[0].response) ** 2)
                shortfall = _AMPLE_SNR * np.mean(np.abs(burst.values[QUIET]) ** 2) / signal
                self._wanted *= int(np.clip(np.ceil(shortfall), 1, 4))
            alike.append(burst)
        if min(map(len, self._halves)) == self._wanted:
            self.done.set()
        return whole

    def check_drift(self, rate: float) -> None:
        """Refuse a gain that moves while it is being measured."""
        bursts = [burst for burst in list(self._seen) if burst.intact.all()]
        levels = [decibels(burst.arrivals[0].tones.mean() ** 2) for burst in bursts]
        if levels and abs(change := levels[-1] - levels[0]) > MAX_DRIFT_DB:
            change *= rate / (bursts[-1].tick - bursts[0].tick)
            raise CovertlabError(
                f"the loop gain drifts by {change:+.2g} dB a second; let the radio warm up, and "
                "check the cables"
            )

    def broken(self, settings: Mapping[str, Any]) -> Calibration | None:
        """The path as far as bursts that were not whole can show it, to name what broke them."""
        bursts = [burst for burst in list(self._seen) if not burst.intact.all()]
        if len({_number(burst) % 2 for burst in bursts}) < 2 or len(bursts) < _BURSTS // 2:
            return None
        path = _measure(bursts, settings, bursts[0].tick, self._sender)
        # Only whole bursts show the sample clock, but the carrier comes from the same crystal.
        ppm = float(np.clip(1e6 * path.carrier_offset_hz / settings["rx_frequency"], -1e3, 1e3))
        return path.model_copy(update={"clock_offset_ppm": path.clock_offset_ppm or ppm})

    def result(self, settings: Mapping[str, Any], start: int) -> Calibration:
        """`start` is the tick at which the burst with slot 0 was sent."""
        path = _measure([*self._halves[0], *self._halves[1]], settings, start, self._sender)
        # Clocks that are not shared have run apart since they were set.
        age = min(start, _LONGEST_SET_UP_SECONDS * settings["sample_rate"])
        slack = abs(path.clock_offset_ppm) * 1e-6 * age
        if not DELAYS[0] - slack <= path.delay_samples <= DELAYS[1] + slack:
            raise InputError(
                f"the path's delay measures {path.delay_samples:,.0f} samples, which no cable "
                "gives: the radios' times differ. Feed them all with one PPS, or restart the radio"
            )
        return path


def _number(burst: Burst) -> int:
    return burst.arrivals[0].marker.first


def _spill(bursts: Sequence[Burst], silent: Array, loud_half: Array) -> float:
    """The power that loud symbols surely leave in silent ones, which are otherwise all alike.

    `silent` is the power in each burst's silent symbols. An echo within the guard leaves none.
    """
    quiet = [np.mean(np.abs(burst.values[QUIET]) ** 2) for burst in bursts]
    groups = [silent[loud_half == half] for half in (0, 1)]
    rows = np.concatenate([group.mean(0) for group in groups])
    spread = float(np.median(np.concatenate([group.std(0) for group in groups])))
    error = spread / np.sqrt(min(map(len, groups)))
    stretches, stretch_error = rows.reshape(-1, _STRETCH).mean(1), error / np.sqrt(_STRETCH)
    most = max(rows.max() - 5 * error, stretches.max() - 3 * stretch_error)
    least = min(stretches.min() + 4 * stretch_error, np.mean(quiet) + 4 * error)
    return max(0.0, float(most - least))


def _measure(
    bursts: Sequence[Burst], settings: Mapping[str, Any], start: int, sender: int
) -> Calibration:
    numbers, each = np.array([_number(burst) for burst in bursts]), np.arange(len(bursts))
    loud_half = numbers % 2
    tones = np.stack([burst.arrivals[0].tones.mean(1) for burst in bursts])
    levels = tones.mean(1) / tones.mean()
    tones = tones / levels[:, None]
    # [which half is loud, half, symbol]
    places = np.stack([tones[loud_half == half, LAYOUT.payload].mean(0) for half in (0, 1)])
    places = places.reshape(2, 2, _HALF)
    loud, silent = places[[0, 1], [0, 1]], places[[1, 0], [0, 1]]
    kept = loud.mean() / silent.mean()
    profile = (loud + kept * silent) / (2 * loud.mean())
    settled = silent[1, _HALF // 2 :].mean()

    halves = np.stack([burst.values[LAYOUT.payload] for burst in bursts])
    halves = halves.reshape(len(bursts), 2, _HALF, CARRIERS)
    gains = (levels[:, None] * profile[loud_half]).astype(np.float32)[:, :, None]
    heard = halves[each, loud_half] / gains
    known = known_slots()[numbers % _BURSTS, loud_half].reshape(heard.shape)
    silence = np.abs(halves[each, 1 - loud_half]) ** 2
    noise = silence.mean((0, 1), dtype=float)
    matches, energies = (heard * known.conj()).sum(1), (np.abs(known) ** 2).sum(1)
    # The bursts differ in phase and in a fraction of a sample, and must agree before they add.
    fits = [align(response, np.ones(CARRIERS)) for response in matches / energies]
    turns = np.stack([delayed(np.full(CARRIERS, gain / abs(gain)), by) for gain, by in fits])
    shape = (matches / turns).sum(0) / energies.sum(0)
    response = (shape * turns).astype(np.complex64)[:, None]
    errors, mirrored = heard - response * known, response * known[:, :, ::-1].conj()
    power = np.mean(np.abs(mirrored) ** 2, dtype=float)
    excess = np.mean(np.abs(errors) ** 2, dtype=float) - noise.mean() * np.mean(gains**-2)

    ticks = np.array([burst.tick - start for burst in bursts])
    clock_offset = np.mean([burst.clock_offset for burst in bursts])
    clock_offset *= abs(clock_offset) > _LEAST_CLOCK_OFFSET
    delays = ticks - numbers * LAYOUT.period + [fraction for _, fraction in fits]
    dc = np.mean([burst.dc for burst in bursts])
    offset = np.mean([burst.offset for burst in bursts])
    path = Calibration(
        measured=datetime.now(timezone.utc),
        settings=dict(settings),
        delay_samples=np.median(delays + clock_offset * (ticks + LAYOUT.length / 2)),
        carrier_offset_hz=offset * settings["sample_rate"],
        dc=(dc.real, dc.imag),
        distortion=max(0.0, excess / power),
        carrier_gain=np.abs(shape).tolist(),
        carrier_phase=np.angle(shape).tolist(),
        carrier_noise=noise.tolist(),
        bursts=len(bursts),
        clock_offset_ppm=clock_offset * 1e6,
        compression=1 - kept**2,
        image=abs(np.mean(errors * mirrored.conj(), dtype=complex) / power) ** 2,
        lo_leak=np.mean([burst.leak for burst in bursts]) / np.mean(np.abs(shape) ** 2),
        settling_db=decibels((settled / tones[:, 0].mean()) ** 2),
        first_slot_db=decibels((kept * settled / (profile[0, 0] * loud.mean())) ** 2),
        echo=_spill(bursts, silence.mean(2), loud_half) / power,
    )
    if not path.has_ripple(sender):
        return path
    own = np.stack([burst.arrivals[0].tones[LAYOUT.payload] for burst in bursts])
    own = own.reshape(len(bursts), 2, _HALF, -1)[each, loud_half].mean((0, 1), dtype=float)
    return path.model_copy(update={"tone_gain": own.tolist()})
