"""The level that a loopback should have with its attenuator, and what another level means."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from covertlab.errors import CovertlabError, InputError
from covertlab.radio.device import Radio
from covertlab.radio.virtual import is_virtual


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
