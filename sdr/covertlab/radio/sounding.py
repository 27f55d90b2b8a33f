"""Measuring a path from bursts whose Bob half is known and whose Willie half is silent."""

import threading
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.radio.burst_format import CARRIERS, FRAME_SAMPLES, LEVEL, Layout
from covertlab.radio.burst_sync import Burst, align, delayed
from covertlab.radio.path_calibration import Calibration

LAYOUT = Layout(FRAME_SAMPLES)
_BURSTS = 32


def known_samples() -> Array:
    """Gaussian, and as loud as a run's peaks, so that they show any compression."""
    return np.asarray(gaussian(0, Purpose.RADIO, 0, 1, FRAME_SAMPLES, 3)[0] * np.float32(LEVEL))


class Sounding:
    """Collects whole bursts until `done` is set."""

    def __init__(self) -> None:
        self.done = threading.Event()
        self._bursts: list[Burst] = []

    def add(self, burst: Burst) -> bool:
        whole = bool(burst.intact.all())
        if not self.done.is_set():
            self._bursts += [burst] * whole
            if len(self._bursts) == _BURSTS:
                self.done.set()
        return whole

    def result(self, settings: Mapping[str, Any], start: int) -> Calibration:
        """`start` is the tick at which the burst with slot 0 was sent."""
        halves = np.stack([LAYOUT.unpack(b.values[LAYOUT.payload], 1)[0] for b in self._bursts])
        heard, silence = (halves[:, half].reshape(_BURSTS, -1, CARRIERS) for half in (BOB, WILLIE))
        known = known_samples().reshape(-1, CARRIERS)
        responses = (heard * known.conj()).sum(1) / (np.abs(known) ** 2).sum(0)
        # The bursts differ in phase and in a fraction of a sample, and must agree before they add.
        fits = [align(response, np.ones(CARRIERS)) for response in responses]
        turns = np.stack([delayed(np.full(CARRIERS, gain / abs(gain)), by) for gain, by in fits])
        shape = (responses / turns).mean(0)
        noise = (np.abs(silence) ** 2).mean((0, 1), dtype=float)
        wanted = (shape * turns)[:, None] * known
        excess = np.mean(np.abs(heard - wanted) ** 2) - noise.mean()
        delays = [
            burst.tick - start - burst.arrivals[0].marker.first * LAYOUT.period + fraction
            for burst, (_, fraction) in zip(self._bursts, fits, strict=True)
        ]
        dc = np.mean([burst.dc for burst in self._bursts])
        offset = np.mean([burst.offset for burst in self._bursts])
        return Calibration(
            measured=datetime.now(UTC),
            settings=dict(settings),
            delay_samples=float(np.median(delays)),
            carrier_offset_hz=offset * settings["sample_rate"],
            dc=(dc.real, dc.imag),
            distortion=max(0.0, excess / np.mean(np.abs(wanted) ** 2)),
            carrier_gain=np.abs(shape).tolist(),
            carrier_phase=np.angle(shape).tolist(),
            carrier_noise=noise.tolist(),
        )
