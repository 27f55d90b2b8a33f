"""A real message in the flowgraph: Alice's transmitter, and Bob's receiver.

They share only the acknowledgements. With no receiver in her process, Alice hears none and keeps
going round the whole message. A message that is covert as a whole has no acknowledgements.
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from gnuradio import fec, gr

from covertlab.blocks.base import Block
from covertlab.blocks.framer import Framer
from covertlab.blocks.graph import Graph, Signals, Stream
from covertlab.blocks.keyed_modulator import KeyedModulator
from covertlab.blocks.message_receiver import MessageReceiver
from covertlab.blocks.spread_receiver import SpreadReceiver
from covertlab.blocks.spread_transmitter import SpreadTransmitter
from covertlab.control.session import Session
from covertlab.engines.delivery import Delivery
from covertlab.message.files import read_key, read_message
from covertlab.message.framing import Message
from covertlab.message.keying import keyed_schedule, keyed_sequence
from covertlab.message.long_code import Frames, Hearing, LongCode
from covertlab.message.retransmission import Inbox, Outbox
from covertlab.message.slot_code import MessageCode, code_for

_PATIENCE_FRAMES, _LEAST_PATIENCE_SLOTS = 2000, 100


@dataclass(frozen=True)
class _Link:
    message: Message
    code: MessageCode | LongCode
    alice_key: bytes
    bob_key: bytes
    inbox: Inbox


_links: "WeakKeyDictionary[Session, _Link]" = WeakKeyDictionary()


def message_source(graph: Graph, session: Session) -> Stream:
    """Alice's samples, gated by her schedule and at her power."""
    link, controller, scenario = _link(session), session.controller, session.scenario
    code, frames = link.code, link.message.frames(link.code.payload_bytes)
    if isinstance(code, LongCode):
        return graph.add(SpreadTransmitter(controller, code, frames, link.alice_key))
    outbox = Outbox(frames, link.inbox, scenario.message.ack_delay)
    framer = graph.add(Framer(controller, code, outbox, waits=not scenario.radio.enabled))
    frozen = np.flatnonzero(code.frozen).tolist()
    polar = fec.polar_encoder.make(
        code.polar.length, code.information_bits, frozen, [0] * len(frozen), False
    )
    encoder = graph.add(fec.encoder(polar, gr.sizeof_char, gr.sizeof_char))
    encoder.set_min_output_buffer(0, 2 * controller.batch_slots * code.polar.length)
    modulator = graph.add(KeyedModulator(controller, code, link.alice_key))
    graph.connect(framer, encoder, modulator)
    return modulator


def attach_message_receiver(graph: Graph, session: Session, signals: Signals) -> None:
    link = _link(session)
    delivery = Delivery(session, link.message, link.code, link.inbox)
    seed, code, key = session.controller.seed, link.code, link.bob_key
    receiver: Block
    if isinstance(code, LongCode):
        design = session.controller.segments[0].design
        # He knows when she sends only through his own key.
        code = replace(code, schedule=keyed_schedule(key, seed, design.window, design.activity))
        stopped = session.finished.is_set
        receiver = SpreadReceiver(code, key, seed, link.inbox, delivery.follow_bob, stopped)
    else:
        receiver = MessageReceiver(code, key, seed, link.inbox, delivery.follow_bob)
    graph.connect(signals.bob, graph.add(receiver))


def _link(session: Session) -> _Link:
    if session not in _links:
        _links[session] = _prepare(session)
    return _links[session]


def _prepare(session: Session) -> _Link:
    table = session.scenario.message
    assert table.file is not None
    message = read_message(table.file)
    code, inbox = (_as_a_whole if table.is_whole else _slot_by_slot)(session, message)
    alice_key = bob_key = read_key("message.key_file", table.key_file)
    if table.bob_key_file is not None:
        bob_key = read_key("message.bob_key_file", table.bob_key_file)
    keyed_sequence(alice_key, 0, [0], 2)  # Its kernel compiles now, and not on air.
    return _Link(message, code, alice_key, bob_key, inbox)


def _slot_by_slot(session: Session, message: Message) -> tuple[MessageCode | LongCode, Inbox]:
    table, segment = session.scenario.message, session.controller.segments[0]
    code = code_for(segment, message)
    patience = max(_LEAST_PATIENCE_SLOTS, _PATIENCE_FRAMES // code.frames_per_slot)
    rarity = max(1, round(0.5 / segment.design.activity))
    return code, Inbox(table.patience or patience * rarity)


def _as_a_whole(session: Session, message: Message) -> tuple[MessageCode | LongCode, Inbox]:
    controller, segment = session.controller, session.controller.segments[0]
    design, model = segment.design, segment.blueprint.true
    assert segment.schedule is not None
    if model is None or design.model == "measured":
        hearing = Hearing.measured(segment)
    else:
        hearing = Hearing.of(
            model.at_bob(design.cooperators, design.alice_power), controller.samples
        )
    frames = Frames.holding(message.content_offset + len(message.content))
    code = LongCode.made(frames, hearing, segment.schedule, controller.seed)
    return code, Inbox(design.window, design.window)
