"""What each node does in a run. Willie reports what he hears, and never gets the seed."""

import itertools
from collections.abc import Callable

import numpy as np
from gnuradio import blocks, gr

from covertlab.arrays import Array, Complexes
from covertlab.blocks.base import PlannedBlock
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.control.controller import Controller
from covertlab.dsp.energy import SpectrumWatch, compile_energies, energies, measure_sinr
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.nodes.node_design import planned
from covertlab.nodes.node_link import Message, NodeLink, pack
from covertlab.radio.burst_format import (
    EMPTY_BURSTS,
    TRANSMITTERS,
    USERS,
    Layout,
    Modulator,
    holds_sweep,
)
from covertlab.radio.equaliser import Columns, Equaliser, Slots
from covertlab.radio.error_budget import BurstBudget, Levels
from covertlab.radio.flowgraph import RadioFlowgraph
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.plain_receiver import PlainReceiver, scenario_samples
from covertlab.simulating.observation import alice_samples
from covertlab.simulating.plan import Plan


class Role:
    """Builds and compiles a role's flowgraph on `air`, but does not start it.

    Of the columns that it measures, a node sends those that its order lists.
    """

    def __init__(self, air: RadioFlowgraph, layout: Layout, link: NodeLink, order: Message) -> None:
        self._air, self._layout, self._link, self._order = air, layout, link, order
        self._watch = SpectrumWatch()
        compile_energies()

    def transmit(self, role: str, controller: Controller) -> None:
        graph, order, sender = self._air.graph, self._order, TRANSMITTERS.index(role)
        if sender == USERS:
            channel = graph.add(CoveredChannel(controller))
            channel.set_noise(*order["added_noise"])
            graph.connect(graph.add(blocks.null_source(gr.sizeof_gr_complex)), channel)
            graph.connect((channel, 1), graph.add(blocks.null_sink(gr.sizeof_gr_complex)))
            streams = (channel, 0), (channel, 2)
        else:
            alice = graph.add(_FadedAlice("faded Alice", controller, [], [np.complex64] * 2))
            streams = (alice, BOB), (alice, WILLIE)

        def note_sent(_tick: int, first: int, to_willie: Complexes) -> None:
            controller.release(first + len(to_willie))
            if self._layout.separate and len(to_willie):
                self._report({"sent": energies(to_willie)})

        scale = np.array(order["scale"])
        modulator = Modulator(self._layout, sender, order["token"], scale, dither=sender != USERS)
        transmitter = self._air.send(*streams, modulator, empty_bursts=EMPTY_BURSTS)
        transmitter.on_sent = note_sent
        transmitter.on_touched = lambda *slots: self._link.send("touched", slots=slots)

    def be_bob(self, controller: Controller) -> None:
        def measure(slots: Slots) -> None:
            heard = np.ascontiguousarray(slots.samples[:, BOB])
            reference, sinr = np.zeros_like(heard), np.empty(len(heard), np.float32)
            for plan, rows in planned(controller, slots.first, len(heard)):
                _fade_alice(plan, [reference[rows]])
            measure_sinr(heard, reference, sinr)
            self._report({"valid": slots.valid, "sinr": sinr, "bob": heard})

        self._find_slots(BOB, measure)

    def be_willie(self) -> None:
        def measure(slots: Slots) -> None:
            heard = slots.samples[:, WILLIE]
            self._show_spectrum(heard[slots.valid])
            self._report({"valid": slots.valid, "energy": energies(heard), "willie": heard})

        if self._layout.separate:
            self._listen_plainly()
        else:
            self._find_slots(WILLIE, measure)

    def _find_slots(self, receiver: int, measure: Callable[[Slots], None]) -> None:
        order, levels = self._order, Levels(**self._order["levels"])
        paths, senders = [Calibration(**path) for path in order["paths"]], order["senders"]
        budget = BurstBudget(levels, self._layout, paths, order["scale"], senders.index(USERS))
        self._air.find_slots(Equaliser(budget, senders, [receiver]), order["token"], measure)

    def _listen_plainly(self) -> None:
        air, layout, places = self._air, self._layout, itertools.count(EMPTY_BURSTS - 1)
        path, levels = PlainPath(**self._order["path"]), Levels(**self._order["levels"])
        to_units = np.float32(path.unit(levels) ** -0.5)

        def schedule() -> tuple[int, int] | None:
            if air.start_tick is None:
                return None
            place = next(places)
            return air.start_tick + place * layout.period, 0 if holds_sweep(place) else layout.slots

        def report(heard: Columns) -> None:
            if heard["valid"][-1]:
                self._show_spectrum(heard["raw"][-4:] * to_units)
            if "willie" in self._order["columns"]:
                heard["willie"] = scenario_samples(heard)
            self._report(heard)

        air.listen(PlainReceiver(path, levels, layout, schedule, report).take)

    def _show_spectrum(self, samples: Complexes) -> None:
        if self._watch.look(samples):
            self._link.send("spectrum", spectrum=self._watch.spectrum())

    def _report(self, columns: Columns) -> None:
        wanted = columns.keys() & self._order["columns"]
        self._link.send("slots", columns={name: pack(columns[name]) for name in wanted})


def _fade_alice(plan: Plan, outputs: list[Complexes]) -> None:
    """Fill Bob's [plan.count, N], and Willie's if there is a second."""
    alice_samples(plan, sent := np.empty_like(outputs[0]))
    for receiver, out in enumerate(outputs):
        np.multiply(sent, plan.links.alice[:, receiver, None], out=out)


class _FadedAlice(PlannedBlock):
    """Outputs: her samples through her gain to Bob, and through her gain to Willie."""

    def follow(self, plan: Plan, inputs: list[Array], outputs: list[Array]) -> None:
        _fade_alice(plan, outputs)
