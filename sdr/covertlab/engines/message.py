"""A real message in the flowgraph: Alice's transmitter, and Bob's receiver.

They share only the acknowledgements. With no receiver in her process, Alice hears none and keeps
going round the whole message. A message that is covert as a whole has no acknowledgements.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from gnuradio import fec, gr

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
from covertlab.simulating.segment import Segment

_PATIENCE_FRAMES, _LEAST_PATIENCE_SLOTS = 2000, 100
# A fade of Alice's hardly ever lasts for this many times the channel's memory.
_LONGEST_FADE = 40


class MessageEnds:
    """What Alice's transmitter and Bob's receiver have in common, made once for each run."""

    def __init__(self, session: Session) -> None:
        table, segment = session.scenario.message, session.controller.segments[0]
        assert table.file is not None
        self.message = read_message(table.file)
        self.code: MessageCode | LongCode
        if table.is_whole:
            self.code = _long_code(segment, self.message)
            self.inbox = Inbox(segment.design.window, segment.design.window)
        else:
            self.code = code_for(segment, self.message)
            self.inbox = Inbox(table.patience or _usual_patience(segment, self.code))
        self.alice_key = self.bob_key = read_key("message.key_file", table.key_file)
        if table.bob_key_file is not None:
            self.bob_key = read_key("message.bob_key_file", table.bob_key_file)
        keyed_sequence(self.alice_key, 0, [0], 2)  # Its kernel compiles now, and not on air.


_ends: "WeakKeyDictionary[Session, MessageEnds]" = WeakKeyDictionary()


def message_source(graph: Graph, session: Session) -> Stream:
    """Alice's samples, gated by her schedule and at her power."""
    ends, controller, scenario = _ends_of(session), session.controller, session.scenario
    code, frames = ends.code, ends.message.frames(ends.code.payload_bytes)
    if isinstance(code, LongCode):
        return graph.add(SpreadTransmitter(controller, code, frames, ends.alice_key))
    outbox = Outbox(frames, ends.inbox, scenario.message.ack_delay)
    framer = graph.add(Framer(controller, code, outbox, waits=not scenario.radio.enabled))
    frozen = np.flatnonzero(code.frozen).tolist()
    polar = fec.polar_encoder.make(
        code.polar.length, code.information_bits, frozen, [0] * len(frozen), False
    )
    encoder = graph.add(fec.encoder(polar, gr.sizeof_char, gr.sizeof_char))
    encoder.set_min_output_buffer(0, 2 * controller.batch_slots * code.polar.length)
    modulator = graph.add(KeyedModulator(controller, code, ends.alice_key))
    graph.connect(framer, encoder, modulator)
    return modulator


def attach_message_receiver(graph: Graph, session: Session, signals: Signals) -> None:
    ends, controller = _ends_of(session), session.controller
    delivery, code = Delivery(session, ends.message, ends.code, ends.inbox), ends.code
    bob = controller, ends.bob_key, ends.inbox, delivery.follow_bob
    if isinstance(code, LongCode):
        design = controller.segments[0].design
        # He knows when she sends only through his own key.
        schedule = keyed_schedule(ends.bob_key, controller.seed, design.window, design.activity)
        graph.connect(
            signals.bob, graph.add(SpreadReceiver(replace(code, schedule=schedule), *bob))
        )
    else:
        graph.connect(signals.bob, graph.add(MessageReceiver(code, *bob)))


def _ends_of(session: Session) -> MessageEnds:
    if session not in _ends:
        _ends[session] = MessageEnds(session)
    return _ends[session]


def _usual_patience(segment: Segment, code: MessageCode) -> int:
    slots = max(_LEAST_PATIENCE_SLOTS, _PATIENCE_FRAMES // code.frames_per_slot)
    rarity = max(1, round(0.5 / segment.design.activity))
    memory = segment.models.law.memory_slots if segment.scenario.channel.alice_fading else 0
    return max(slots * rarity, round(_LONGEST_FADE * memory))


def _long_code(segment: Segment, message: Message) -> LongCode:
    design, model = segment.design, segment.blueprint.true
    assert segment.schedule is not None
    if model is None or design.model == "measured":
        hearing = Hearing.measured(segment)
    else:
        reception = model.at_bob(design.cooperators, design.alice_power)
        hearing = Hearing.of(reception, segment.scenario.run.samples)
    frames = Frames.holding(message.content_offset + len(message.content))
    return LongCode.made(frames, hearing, segment.schedule, segment.seed)
