"""What each node does in a run. Willie is given his threshold and his path, and nothing else."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from covertlab.arrays import Array
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.control.controller import Controller
from covertlab.dsp.energy import mean_energy, measure_sinr
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.spectrum import SpectrumWatch
from covertlab.engines.radio_flowgraph import EMPTY_BURSTS, RadioFlowgraph
from covertlab.engines.warm_up import warm_up
from covertlab.nodes.faded_alice import FadedAlice, fade_alice
from covertlab.nodes.node_link import TRANSMITTERS, Message, NodeLink
from covertlab.radio.burst_format import Layout, Modulator
from covertlab.radio.burst_sync import Burst, BurstSync
from covertlab.radio.device import Radio
from covertlab.radio.equaliser import Equaliser, Slots
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.slot_order import SlotOrder, planned
from covertlab.scenario.model import Scenario

Measure = Callable[[Slots], dict[str, Array]]


def prepare(role: str, radio: Radio, link: NodeLink, order: Message) -> RadioFlowgraph:
    """The role's flowgraph, built and compiled but not started."""
    if role == "willie":
        return _receiver(RadioFlowgraph(radio), link, order, _willie(order["threshold"], link))
    controller = _controller(order["scenario"])
    air = RadioFlowgraph(radio, finished=controller.finished)
    if role == "bob":
        return _receiver(air, link, order, _bob(controller))
    bob, willie = _alice(air, controller) if role == "alice" else _users(air, controller, order)
    modulator = Modulator(
        Layout(controller.samples),
        TRANSMITTERS.index(role),
        order["token"],
        np.array(order["scale"]),
    )
    sender = air.send(bob, willie, modulator, empty_bursts=EMPTY_BURSTS)
    sender.on_sent = controller.release
    sender.on_touched = lambda first, count: link.send("touched", first=first, count=count)
    return air


def _controller(keys: dict[str, Any]) -> Controller:
    controller = Controller(Scenario().changed(keys))
    controller.paced = False
    controller.batch_slots = min(controller.batch_slots, 4 * Layout(controller.samples).slots)
    warm_up(controller)
    return controller


def _alice(air: RadioFlowgraph, controller: Controller) -> tuple[Any, Any]:
    alice = air.graph.add(FadedAlice(controller))
    return (alice, BOB), (alice, WILLIE)


def _users(air: RadioFlowgraph, controller: Controller, order: Message) -> tuple[Any, Any]:
    graph, size = air.graph, gr.sizeof_gr_complex
    channel = graph.add(CoveredChannel(controller))
    channel.set_noise(*order["added_noise"])
    graph.connect(graph.add(blocks.null_source(size)), channel)
    graph.connect((channel, 1), graph.add(blocks.null_sink(size)))
    return (channel, 0), (channel, 2)


def _willie(threshold: float, link: NodeLink) -> Measure:
    watch = SpectrumWatch()

    def measure(slots: Slots) -> dict[str, Array]:
        energy = np.empty(slots.valid.size, np.float32)
        mean_energy(np.ascontiguousarray(slots.samples[:, WILLIE]), energy)
        if watch.look(slots.samples[slots.valid, WILLIE]):
            link.send("spectrum", spectrum=watch.spectrum())
        energy = energy.astype(float)
        return {"energy": energy, "decision": energy > threshold}

    measure(Slots(0, np.zeros((1, 2, 2), np.complex64), np.ones(1, bool)))  # Compiles the kernel.
    return measure


def _bob(controller: Controller) -> Measure:
    def measure(slots: Slots) -> dict[str, Array]:
        heard = np.ascontiguousarray(slots.samples[:, BOB])
        reference, sinr = np.zeros_like(heard), np.empty(len(heard), np.float32)
        for plan in planned(controller, slots.first, len(heard)):
            rows = slice(plan.first - slots.first, plan.stop - slots.first)
            fade_alice(controller.seed, plan, [reference[rows]])
        measure_sinr(heard, reference, sinr)
        return {"sinr": sinr.astype(float)}

    return measure


def _receiver(
    air: RadioFlowgraph, link: NodeLink, order: Message, measure: Measure
) -> RadioFlowgraph:
    layout, paths = Layout(order["samples"]), [Calibration(**path) for path in order["paths"]]
    equaliser = Equaliser(layout, paths, order["scale"], order["noise"])
    in_order = SlotOrder(layout)

    def take(burst: Burst) -> bool:
        for slots in in_order.complete(equaliser.slots(burst)):
            link.send("slots", columns={"valid": slots.valid, **measure(slots)})
        return True

    air.find(BurstSync(layout, order["senders"], order["token"], complex(*paths[0].dc)), take)
    return air
