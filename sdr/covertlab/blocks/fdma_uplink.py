"""The wideband stream that one receiver hears."""

import numpy as np

from covertlab.arrays import Array
from covertlab.blocks.base import Block
from covertlab.control.controller import Controller
from covertlab.dsp.bands import Synthesiser
from covertlab.dsp.gaussian import Purpose, fill_gaussian
from covertlab.errors import InputError
from covertlab.simulating.uplink import bands_of, own_signals


class FdmaUplink(Block):
    """Input: Alice's band at `receiver` (0 is Bob, and Willie's antennas count from 1), faded.

    Output: that band, every user's own band through its own fading, and the receiver's white
    noise, at `bands.interpolation` times the rate.
    """

    def __init__(self, controller: Controller, receiver: int) -> None:
        scenario, samples = controller.scenario, controller.samples
        if receiver > scenario.willie.antennas:
            raise InputError(
                f"the FDMA Uplink names antenna {receiver - 1}, but they count from 0 and "
                f"willie.antennas = {scenario.willie.antennas}"
            )
        self.bands = bands_of(scenario)
        super().__init__(
            "FDMA uplink",
            [np.complex64],
            [np.complex64],
            in_items=samples,
            out_items=samples * self.bands.interpolation,
            batch_slots=self.bands.batch_slots(samples),
        )
        self._controller, self._receiver = controller, receiver
        # Noise that varies here would be smeared over slots by the filters. So this is the least
        # that Willie can have, and the rest comes in Alice's band.
        least = scenario.link.noise_willie / scenario.channel.noise_uncertainty
        self._noise_rms = float(np.sqrt(least if receiver else scenario.link.noise_bob))
        self._synthesiser = Synthesiser(self.bands)

    def process(self, inputs: list[Array], outputs: list[Array], slots: int) -> int:
        controller, receiver, wideband = self._controller, self._receiver, outputs[0]
        purpose = int(Purpose.WIDEBAND_NOISE)
        fill_gaussian(controller.seed, purpose, self.slot, receiver, wideband, self._noise_rms)
        users = own_signals(controller.scenario, receiver, self.slot, slots)
        self._synthesiser.add(
            inputs[0].ravel(), users.reshape(-1, self.bands.users), wideband.ravel()
        )
        return slots
