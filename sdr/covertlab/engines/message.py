"""A real message in the flowgraph: Alice's transmitter, Bob's receiver, and what is delivered.

The two share only the acknowledgements. With no receiver in her process, Alice hears none and keeps
going round the whole message. A message that is covert as a whole has no acknowledgements.
"""

import sys
import threading
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from gnuradio import fec, gr

from covertlab.arrays import Array
from covertlab.blocks.framer import Framer
from covertlab.blocks.graph import Graph, Signals, Stream
from covertlab.blocks.keyed_modulator import KeyedModulator
from covertlab.blocks.message_receiver import MessageReceiver
from covertlab.blocks.spread_receiver import SpreadReceiver
from covertlab.blocks.spread_transmitter import SpreadTransmitter
from covertlab.control.live_changes import MAX_SEGMENTS
from covertlab.control.session import Session
from covertlab.message.exposure import Exposed, Exposure, measured_against
from covertlab.message.files import deliver, read_key, read_message
from covertlab.message.framing import FORMAT_VERSION, Inbox, Message, Outbox
from covertlab.message.keying import keyed_schedule, keyed_sequence
from covertlab.message.long_code import Frames, Hearing, LongCode
from covertlab.message.slot_code import MessageCode, code_for
from covertlab.records.extras import MessageResults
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


class Delivery:
    """It counts in step with the record, which Bob runs ahead of by however much the scheduler
    lets him. Like the scorer it knows Alice's schedule and file, and tells Bob neither.
    """

    def __init__(
        self, session: Session, sent: Message, code: MessageCode | LongCode, inbox: Inbox
    ) -> None:
        self._session, self._sent, self._code, self._inbox = session, sent, code, inbox
        self._outcome = "incomplete"
        self._file: str | None = None
        self._slots = self._frames = self._bytes = 0
        self._active_slots = np.zeros(MAX_SEGMENTS, int)  # In each segment
        self._lock = threading.Lock()
        self._exposure, self._described_code = Exposure(), code.describe()
        self._exposed(0, self._active_slots.tolist())  # The slow part comes before the run.
        session.hold_at(0)
        session.on_rows.append(self._count)
        session.contribute("message", self._describe)

    def follow_bob(self) -> None:
        """Let the record catch up with him. A run of no set length ends where he stops."""
        inbox, run = self._inbox, self._session.scenario.run
        if inbox.closed and not run.slots and run.precision is None:
            self._session.end_at(inbox.slots)
        self._session.hold_at(sys.maxsize if inbox.closed else inbox.slots)

    def _count(self, rows: Array) -> None:
        if self._outcome != "incomplete":
            return
        inbox, closed = self._inbox, self._inbox.closed
        rows = rows[rows["slot"] < inbox.slots]
        with self._lock:
            self._slots += rows.size
            np.add.at(self._active_slots, rows["segment"], rows["alice_on"])
            for slot, number in inbox.arrivals[self._frames :]:
                if slot < self._slots:
                    self._frames += 1
                    self._bytes += self._content_bytes(number)
        if closed and self._slots == inbox.slots:
            self._conclude()

    def _content_bytes(self, number: int) -> int:
        start = number * self._code.payload_bytes - self._sent.content_offset
        stop = min(start + self._code.payload_bytes, len(self._sent.content))
        return max(0, stop - max(0, start))

    def _conclude(self) -> None:
        reassembly, folder = self._inbox.reassembly, self._session.folder
        if reassembly.message is None:
            stopped = "gave_up" if self._inbox.window is None else "expired"
            self._outcome = "corrupt" if reassembly.whole else stopped
            return
        self._file = deliver(reassembly.message, folder) if folder else None
        self._outcome = "delivered"

    def _exposed(self, slots: int, active: list[int]) -> Exposed:
        segments = list(self._session.controller.segments)
        if self._session.scenario.message.is_whole:
            return self._exposure.of_window(segments[0])
        return self._exposure.of_frames(segments, slots, active)

    def _describe(self) -> MessageResults:
        code, segments = self._code, self._session.controller.segments
        with self._lock:
            slots, by_segment, frames = self._slots, self._active_slots.tolist(), self._frames
            arrived = 0 if self._outcome == "corrupt" else self._bytes
        active = sum(by_segment)
        goodput = 8 * arrived / (active * code.samples) if active else None
        # After a live change no one design's throughput stands for these slots.
        changed = any(segment.first_slot < slots for segment in segments[1:])
        throughput = None if changed else segments[0].design.throughput
        window = self._inbox.window or slots
        dep, covert = self._exposed(slots, by_segment)
        return {
            "version": FORMAT_VERSION,
            "outcome": self._outcome,
            "delivered": self._outcome == "delivered",
            "file": self._file,
            "bytes": len(self._sent.content),
            "bytes_arrived": arrived,
            "frames": self._sent.frame_count(code.payload_bytes),
            "frames_arrived": frames,
            "frames_sent": code.frames_sent(slots, active),
            "slots": slots,
            "active_slots": active,
            "goodput": goodput,
            "throughput": throughput,
            "share": goodput / throughput if goodput is not None and throughput else None,
            "patience": self._inbox.patience,
            "code": self._described_code,
            "mode": self._session.scenario.message.covert,
            "epsilon": min(
                each.design.epsilon for each in segments if each.first_slot <= window - bool(window)
            ),
            "window": window,
            "dep": dep,
            "covert": covert,
            "length_granted": True,
            "measured_against": measured_against(segments[0]),
        }
