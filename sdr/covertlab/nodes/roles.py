"""What each node does in a run. Willie gets his threshold and his path, and never the seed."""

import base64
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from covertlab.arrays import Array
from covertlab.blocks.covered_channel import CoveredChannel
from covertlab.control.controller import Controller
from covertlab.dsp.energy import compile_energies, decide, energies, measure_sinr
from covertlab.dsp.fading import BOB, WILLIE
from covertlab.dsp.spectrum import SpectrumWatch
from covertlab.engines.warm_up import warm_up
from covertlab.nodes.faded_alice import FadedAlice, fade_alice
from covertlab.nodes.node_link import RECEIVERS, TRANSMITTERS, Message, NodeLink
from covertlab.radio.burst_format import EMPTY_BURSTS, USERS, Layout, Modulator, holds_sweep
from covertlab.radio.burst_sync import Burst, BurstSync
from covertlab.radio.device import Radio
from covertlab.radio.equaliser import Equaliser, Slots
from covertlab.radio.error_budget import BurstBudget, Levels
from covertlab.radio.flowgraph import RadioFlowgraph
from covertlab.radio.path_calibration import Calibration
from covertlab.radio.plain_path import PlainPath
from covertlab.radio.plain_receiver import PlainReceiver, RawSlots
from covertlab.radio.slot_order import SlotOrder, planned, radio_needs
from covertlab.scenario.model import Scenario

# These nodes only plan slots, so a Willie who must be trained gets the shortest lesson there is.
_NO_WARDEN = {"willie.training_slots": 200}

Measure = Callable[[Slots], dict[str, Array]]


def prepare(
    role: str, radio: Radio, layout: Layout, link: NodeLink, order: Message
) -> RadioFlowgraph:
    """The role's flowgraph, built and compiled but not started."""
    if role == "willie":
        air = RadioFlowgraph(radio)
        if layout.separate:
            _listen_plainly(air, layout, link, order)
        else:
            _find_bursts(air, role, layout, link, order, _willie(order["threshold"], link))
        return air
    controller = _controller(order["scenario"], layout)
    air = RadioFlowgraph(radio, finished=controller.finished)
    if role == "bob":
        _find_bursts(air, role, layout, link, order, _bob(controller))
        return air
    bob, willie = _alice(air, controller) if role == "alice" else _users(air, controller, order)
    sender, scale = TRANSMITTERS.index(role), np.array(order["scale"])
    modulator = Modulator(layout, sender, order["token"], scale, dither=sender != USERS)

    def note_sent(_tick: int, first: int, to_willie: Array) -> None:
        controller.release(first + len(to_willie))
        if layout.separate and len(to_willie):
            link.send("slots", columns={"sent": energies(to_willie).astype(float)})

    transmitter = air.send(bob, willie, modulator, empty_bursts=EMPTY_BURSTS)
    transmitter.on_sent = note_sent
    transmitter.on_touched = lambda first, count: link.send("touched", first=first, count=count)
    return air


def _controller(keys: dict[str, Any], layout: Layout) -> Controller:
    controller = Controller(Scenario().changed(keys | _NO_WARDEN))
    controller.meet(radio_needs(layout))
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


def _decided(energy: Array, thresholds: list[float]) -> dict[str, Array]:
    return {"energy": energy, "decision": decide(energy, [thresholds])}


def _willie(thresholds: list[float], link: NodeLink) -> Measure:
    watch = SpectrumWatch()

    def measure(slots: Slots) -> dict[str, Array]:
        if watch.look(slots.samples[slots.valid, WILLIE]):
            link.send("spectrum", spectrum=watch.spectrum())
        return _decided(energies(slots.samples[:, WILLIE]).astype(float), thresholds)

    compile_energies()
    return measure


def _listen_plainly(air: RadioFlowgraph, layout: Layout, link: NodeLink, order: Message) -> None:
    path, levels, watch = PlainPath(**order["path"]), Levels(**order["levels"]), SpectrumWatch()
    places, to_units = itertools.count(EMPTY_BURSTS - 1), np.float32(path.unit(levels) ** -0.5)

    def schedule() -> tuple[int, int] | None:
        if air.start_tick is None:
            return None
        place = next(places)
        return air.start_tick + place * layout.period, 0 if holds_sweep(place) else layout.slots

    def report(slots: RawSlots) -> None:
        if slots.valid[-1] and watch.look(slots.samples[-4:] * to_units):
            link.send("spectrum", spectrum=watch.spectrum())
        decided = _decided(slots.energy, order["threshold"])
        columns = {"valid": slots.valid, "gain": slots.gain, **decided}
        raw = base64.b64encode(slots.samples.tobytes()).decode() if order["record"] else None
        link.send("slots", columns=columns, ticks=slots.ticks, raw=raw)

    air.listen(PlainReceiver(path, levels, layout.samples, schedule, report).take)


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


def _find_bursts(
    air: RadioFlowgraph, role: str, layout: Layout, link: NodeLink, order: Message, measure: Measure
) -> None:
    paths, senders = [Calibration(**path) for path in order["paths"]], order["senders"]
    levels = Levels(**order["levels"])
    budget = BurstBudget(levels, layout, paths, order["scale"], senders.index(USERS))
    equaliser, in_order = Equaliser(budget, senders, [RECEIVERS.index(role)]), SlotOrder(layout)

    def take(burst: Burst) -> bool:
        for slots in in_order.complete(equaliser.slots(burst)):
            link.send("slots", columns={"valid": slots.valid, **measure(slots)})
        return True

    air.find(BurstSync.along(paths[0], layout, senders, order["token"]), take)
