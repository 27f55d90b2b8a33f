"""Raising a loopback's transmit gain in steps, and holding each level against its attenuator."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from covertlab.arrays import Array
from covertlab.dsp.gaussian import Purpose, gaussian
from covertlab.errors import CovertlabError, InputError
from covertlab.radio.burst_format import ALICE, CARRIERS, FFT, LEVEL, Layout, Modulator
from covertlab.radio.device import Radio
from covertlab.radio.flowgraph import POLL_SECONDS, RadioFlowgraph
from covertlab.radio.path_calibration import decibels
from covertlab.radio.virtual import is_virtual

STEP_DB = 5.0
_TARGET_DB = -5.0
# Louder than the target by this much at the least gain, there can hardly be an attenuator.
_NO_ATTENUATOR_DB = 12.0
# A device's buffers may hold samples of the old gain for the first; the second is measured.
_STALE_SECONDS, _MEASURED_SECONDS = 0.3, 0.1
_MAX_SHORTFALL_DB = 1.0
_CHUNK = 4096
_AUDIBLE = 3.0  # times the noise's power
_SENT_POWERS = (LEVEL**2 * CARRIERS / FFT, LEVEL**2)  # on each channel


class _Kind(NamedTuple):
    """`bare` is the loop gain with no attenuator, at full transmit gain and no receive gain."""

    name: str
    most_gain: float
    bare: float
    fall_per_ghz: float
    doubt: float


# Estimates, not measurements: +17 dBm from a B2x0 and +20 dBm from an SBX or UBX, against the
# receivers' full scale in OpenAirInterface's tables for the B210 and the X310 (0.8 to 3.5 GHz).
_USRPS = (_Kind("B2[01]", 89.75, 12, 5, 15), _Kind("X3[01]0|N2[01]0|USRP2", 31.5, 30, 4, 15))
_VIRTUAL = (_Kind("", 89.75, 29.75, 0, 12), _Kind("", 31.5, 44.75, 0, 12))


@dataclass(frozen=True)
class Wiring:
    """All in dB. `kind` is None for a radio whose levels are not known, which goes unchecked."""

    radio: Radio
    attenuator: float
    kind: _Kind | None

    @classmethod
    def of(cls, radio: Radio, args: str, attenuator: float) -> "Wiring":
        most, name = radio.gain_range("tx")[1], radio.settings["device"]
        kinds = _VIRTUAL if is_virtual(args) or "driver=covertlab" in args else _USRPS
        alike = (k for k in kinds if re.search(k.name, name) and abs(k.most_gain - most) < 0.1)
        return cls(radio, attenuator, next(alike, None))

    def gain_for(self, loop_gain: float) -> float:
        """The transmit gain at which the attenuator would give this loop gain."""
        if (kind := self.kind) is None:
            return float("inf")
        settings = self.radio.settings
        bare = kind.bare - kind.fall_per_ghz * settings["tx_frequency"] / 1e9
        return float(loop_gain + self.attenuator - bare - settings["rx_gain"] + kind.most_gain)

    def loss(self, loop_gain: float) -> float:
        """The cable's loss that this loop gain means, at the gains that are set."""
        return float(self.attenuator + self.radio.settings["tx_gain"] - self.gain_for(loop_gain))

    def check_audible(self, faintest: float, ceiling: float) -> None:
        if self.kind and self.gain_for(faintest) > ceiling + self.kind.doubt:
            raise InputError(
                f"nothing can be heard through {self.attenuator:g} dB at a transmit gain of "
                f"{ceiling:g} dB: use less attenuation, or more gain; nothing was sent"
            )

    def check(self, channel: int, loop_gain: float, heard: bool) -> None:
        """Where nothing is `heard`, `loop_gain` is the faintest that would have been."""
        if self.kind is None:
            return
        loss = self.loss(loop_gain)
        found = (
            f"{self._cable(channel)} loses about {loss:.0f} dB, and {self.attenuator:g} dB was "
            "declared"
        )
        if heard and loss < self.attenuator - self.kind.doubt:
            raise InputError(
                f"{found}: check that the attenuator is in the cable, and give its true size"
            )
        if loss > self.attenuator + self.kind.doubt:
            if not heard:
                raise self.unheard(channel)
            raise CovertlabError(
                f"{found}. Either there is no cable {self._ports()}, and the radio hears its own "
                "leakage; or there is more attenuation, which --attenuator must include"
            )

    def unheard(self, channel: int) -> CovertlabError:
        return CovertlabError(
            f"the receiver heard nothing through {self._cable(channel)} at a transmit gain of "
            f"{self.radio.settings['tx_gain']:g} dB. Either there is no cable {self._ports()}, or "
            f"there is more attenuation than the {self.attenuator:g} dB that was declared"
        )

    def _cable(self, channel: int) -> str:
        if self.radio.channels == 1:
            return "the cable"
        return ("Bob's cable (the first channel)", "Willie's cable (the second channel)")[channel]

    def _ports(self) -> str:
        settings = self.radio.settings
        return (
            f"from {settings['tx_antenna']} to {settings['rx_antenna']} (it is loose, or on the "
            "wrong port: see radio.rx_antenna and radio.subdevice)"
        )


class _Meter:
    """The power of the loudest stretch on each channel, so that lost bursts can't lower it."""

    def __init__(self, air: RadioFlowgraph) -> None:
        self._air, self._from = air, np.inf
        self._powers, self._counted = np.zeros(air.radio.channels), 0
        for channel in range(air.radio.channels):
            air.listen(partial(self._take, channel), channel)

    def read(self, earliest: int) -> Array:
        rate = self._air.radio.rate
        self._from, self._counted = np.inf, 0
        self._powers = np.zeros_like(self._powers)
        self._from = earliest + _STALE_SECONDS * rate
        while self._counted < _MEASURED_SECONDS * rate * self._powers.size:
            self._air.check()
            time.sleep(POLL_SECONDS / 4)
        return self._powers.copy()

    def _take(self, channel: int, tick: int, samples: Array) -> None:
        if tick >= self._from and samples.size >= _CHUNK:
            chunks = samples[: samples.size // _CHUNK * _CHUNK].reshape(-1, _CHUNK)
            self._powers[channel] = max(self._powers[channel], chunks.var(1).max())
            self._counted += samples.size


def raise_gain(wiring: Wiring, ceiling: float, say: Callable[[str], None]) -> None:
    """Leave the radio with a loop gain near −5 dB, and its transmit gain at most `ceiling`."""
    radio = wiring.radio
    meter = _Meter(quiet := RadioFlowgraph(radio))
    with quiet.running():
        floors = meter.read(0)
    sent = np.array(_SENT_POWERS[: radio.channels])
    faintest = [decibels(power) for power in _AUDIBLE * floors / sent]
    wiring.check_audible(max(faintest), ceiling)
    air, layout = RadioFlowgraph(radio), Layout(1024, radio.channels > 1)
    known = gaussian(0, Purpose.RADIO, 0, 2 * layout.slots, layout.samples, 5) * np.float32(LEVEL)
    air.send_known(known.reshape(layout.slots, 2, -1), Modulator(layout, ALICE, 0, 1.0))
    meter = _Meter(air)
    with air.running() as start:

        def loop_gains() -> list[float]:
            powers = meter.read(max(start, radio.now())) - floors
            heard = zip(powers, floors, sent, strict=True)
            return [decibels(p / full) if p > _AUDIBLE * f else -np.inf for p, f, full in heard]

        _climb(wiring, ceiling, loop_gains, faintest, say)


def _climb(
    wiring: Wiring,
    ceiling: float,
    loop_gains: Callable[[], list[float]],
    faintest: list[float],
    say: Callable[[str], None],
) -> None:
    radio = wiring.radio
    least, unheard = radio.settings["tx_gain"], list(range(radio.channels))
    heard: list[tuple[float, float]] = []  # each gain so far, with its loop gain
    while True:
        gain, loudest = radio.settings["tx_gain"], max(gains := loop_gains())
        told = [f"{each:.1f} dB" if np.isfinite(each) else "nothing heard" for each in gains]
        say(f"Transmit gain {gain:g} dB: {' and '.join(dict.fromkeys(told))}")
        if gain == least and loudest > _TARGET_DB + _NO_ATTENUATOR_DB:
            raise InputError(
                "the receiver is overloaded at the least transmit gain: check that the attenuator "
                "is in the cable, or lower radio.rx_gain"
            )
        # Each cable is judged when it is first heard, before compression can pass for loss.
        for channel in unheard:
            wiring.check(channel, max(gains[channel], faintest[channel]), gains[channel] > -np.inf)
        unheard = [channel for channel in unheard if gains[channel] == -np.inf]
        if any(level + gain - then - loudest > _MAX_SHORTFALL_DB for then, level in heard[-2:]):
            gain, loudest = heard[-1]
            radio.set_gain("tx", gain)
            say(f"The level no longer follows, which is compression: back to {gain:g} dB")
            break
        heard.append((gain, loudest))
        most = min(ceiling, wiring.gain_for(_TARGET_DB)) if unheard else ceiling
        step = min(STEP_DB, _TARGET_DB - loudest, most - gain)
        if step < 1:
            break
        radio.set_gain("tx", gain + step)
        if radio.settings["tx_gain"] <= gain:  # Its steps are coarser than this.
            break
    if unheard:
        raise wiring.unheard(unheard[0])
    if abs(_TARGET_DB - loudest) > 2:
        wanted = round(radio.settings["rx_gain"] + _TARGET_DB - loudest)
        radio.set_gain("rx", float(np.clip(wanted, *radio.gain_range("rx"))))
        say(f"Receive gain {radio.settings['rx_gain']:g} dB, to bring the loop gain near −5 dB")
