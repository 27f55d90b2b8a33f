"""Bob's and Willie's ends of the wideband uplink."""

import math
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from covertlab.arrays import Array
from covertlab.blocks.base import PlannedBlock
from covertlab.blocks.channeliser import Channeliser, sound
from covertlab.blocks.graph import Assembly
from covertlab.blocks.spectrum_probe import SpectrumProbe
from covertlab.control.session import Session
from covertlab.dsp.bands import SPAN
from covertlab.dsp.fading import BOB
from covertlab.formats import FDMA_RESULTS_VERSION
from covertlab.simulating.plan import Plan
from covertlab.simulating.uplink import RateAccount, bands_of, own_signals
from covertlab.theory.fdma import crosstalk

_BINS_IN_CHANNEL = 8


class FdmaReceiver(Assembly):
    """Input: the wideband stream at `receiver` (0 is Bob, 1 is Willie). Output: Alice's band.

    The filters' delay is removed. Bob's also measures the spectrum, the users' rates and the
    leakage, for the run's record.
    """

    def __init__(self, session: Session, receiver: int) -> None:
        super().__init__("FDMA receiver", session, 1, 1)
        bands, samples = bands_of(session.scenario), session.scenario.run.samples
        kept = bands.count if receiver == BOB else 1
        bank = self.graph.add(Channeliser(bands, kept, (bands.batch_slots(samples) + 1) * samples))
        on_time = blocks.skiphead(gr.sizeof_gr_complex * kept, SPAN - 1)
        on_time.set_min_output_buffer(0, bank.buffered)
        if receiver != BOB:
            self.connect(self, bank, on_time, self)
            return
        self._meter = self.graph.add(_RateMeter(session))
        self._probe = self.graph.add(SpectrumProbe(_BINS_IN_CHANNEL * bands.channels))
        self.connect(self, bank, on_time, self._meter, self)
        self.connect(self, self._probe)
        self._fixed = _layout_and_filters(session)
        session.contribute("fdma", self._results)

    def _results(self) -> dict[str, Any]:
        spectrum = self._probe.spectrum()
        return self._fixed | {
            "rates": self._meter.account.results(),
            "spectrum_db": spectrum and spectrum["mean_db"],
        }


class _RateMeter(PlannedBlock):
    """Input: vectors of every band at Bob. Output: Alice's band.

    It stands in her band's path, so every recorded slot has been through it.
    """

    def __init__(self, session: Session) -> None:
        self._bands = bands_of(session.scenario)
        ports = [(np.complex64, self._bands.count)]
        super().__init__("rate meter", session.controller, ports, [np.complex64])
        self.account = RateAccount(session.scenario)
        session.on_rows.append(self.account.count)

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        outputs[0][:] = inputs[0][:, :, 0]
        wanted = own_signals(self.controller.scenario, BOB, plan.first, plan.count)
        sinr = _energies(wanted) / _energies(inputs[0][:, :, 1:] - wanted)
        self.account.measure(np.log2(1 + sinr), self._cooperating(plan))

    def _cooperating(self, plan: Plan) -> Array:
        flags = np.zeros((plan.count, self._bands.users), bool)
        if not self.controller.models.cover.is_lone_jammer:
            links = plan.links
            slots = np.repeat(np.arange(plan.count), np.diff(links.offsets))
            on_air = links.users < self._bands.users
            flags[slots[on_air], links.users[on_air]] = True
        return flags


def _energies(samples: Array) -> Array:
    """From [slots, N, users] to [slots, users]."""
    parts = samples.view(np.float32)
    squares = np.einsum("snu,snu->su", parts, parts).astype(float)
    return np.asarray(squares[:, ::2] + squares[:, 1::2])


def _layout_and_filters(session: Session) -> dict[str, Any]:
    bands = bands_of(session.scenario)
    leakage, distortion = sound(bands, session.controller.seed)

    def beside_theory(measured: float, offset: float) -> dict[str, float]:
        theory = crosstalk(bands.pulse, bands.interpolation, offset)
        return {"measured": 10 * math.log10(measured), "theory": 10 * math.log10(theory)}

    return {
        "version": FDMA_RESULTS_VERSION,
        "users_on_air": bands.users,
        "channels": bands.channels,
        "interpolation": bands.interpolation,
        "noise_db": 10 * math.log10(session.scenario.link.noise_bob),
        "leakage_db": beside_theory(leakage, 1 / bands.channels),
        "distortion_db": beside_theory(distortion, 0),
    }
