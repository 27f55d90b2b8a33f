"""A real message in the flowgraph: Alice's transmitter, and Bob's receiver.

They share only the acknowledgements. With no receiver in her process, Alice hears none and keeps
going round the whole message.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from gnuradio import fec, gr

from covertlab.blocks.framer import Framer
from covertlab.blocks.keyed_modulator import KeyedModulator
from covertlab.blocks.message_receiver import MessageReceiver
from covertlab.control.delivery import Delivery
from covertlab.control.message_code import MessageCode, choose_code
from covertlab.control.message_files import read_key, read_message
from covertlab.control.retransmission import Inbox, Outbox
from covertlab.control.session import Session
from covertlab.dsp.framing import MAX_FRAMES, Message
from covertlab.dsp.keying import keyed_sequence
from covertlab.engines.graph import Graph, Signals, Stream
from covertlab.errors import InputError

_PATIENCE_FRAMES, _LEAST_PATIENCE_SLOTS = 2000, 100


@dataclass(frozen=True)
class _Link:
    message: Message
    code: MessageCode
    alice_key: bytes
    bob_key: bytes
    inbox: Inbox


_links: "WeakKeyDictionary[Session, _Link]" = WeakKeyDictionary()


def message_source(graph: Graph, session: Session) -> Stream:
    """Alice's samples, gated by her schedule and at her power."""
    link, controller, scenario = _link(session), session.controller, session.scenario
    code = link.code
    outbox = Outbox(link.message.frames(code.payload_bytes), link.inbox, scenario.message.ack_delay)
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
    seed = session.controller.seed
    receiver = MessageReceiver(link.code, link.bob_key, seed, link.inbox, delivery.follow_bob)
    graph.connect(signals.bob, graph.add(receiver))


def _link(session: Session) -> _Link:
    if session not in _links:
        _links[session] = _prepare(session)
    return _links[session]


def _prepare(session: Session) -> _Link:
    table = session.scenario.message
    assert table.file is not None
    message = read_message(table.file)
    code = choose_code(session.controller.segments[0])
    if message.frame_count(code.payload_bytes) > MAX_FRAMES:
        most = MAX_FRAMES * code.payload_bytes - message.content_offset
        raise InputError(
            f"message.file = {table.file} is larger than the {most:,} bytes that {MAX_FRAMES:,} "
            "frames hold on this link; raise --samples"
        )
    alice_key = bob_key = read_key("message.key_file", table.key_file)
    if table.bob_key_file is not None:
        bob_key = read_key("message.bob_key_file", table.bob_key_file)
    keyed_sequence(alice_key, 0, [0], 2)  # Its kernel compiles now, and not on air.
    patience = max(_LEAST_PATIENCE_SLOTS, _PATIENCE_FRAMES // code.frames_per_slot)
    return _Link(message, code, alice_key, bob_key, Inbox(table.patience or patience))
