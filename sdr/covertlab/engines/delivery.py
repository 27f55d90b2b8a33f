"""A message's part in a run: when the run ends, what is delivered, and the goodput."""

import sys
import threading

import numpy as np

from covertlab.arrays import Array
from covertlab.control.live_changes import MAX_SEGMENTS
from covertlab.control.session import Session
from covertlab.message.exposure import Exposed, Exposure, measured_against
from covertlab.message.files import deliver
from covertlab.message.framing import FORMAT_VERSION, Message
from covertlab.message.long_code import LongCode
from covertlab.message.retransmission import Inbox
from covertlab.message.slot_code import MessageCode
from covertlab.records.extras import MessageResults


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
