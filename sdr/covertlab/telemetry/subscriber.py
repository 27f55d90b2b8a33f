"""Following a run's telemetry at a cost that does not grow with the run's speed."""

import time
from collections.abc import Callable
from typing import Any

import zmq

from covertlab.telemetry.endpoints import connect, json_object, parse_endpoint, socket_of
from covertlab.telemetry.publisher import HEARTBEAT_SECONDS, TOPICS, VERSION

MAX_MESSAGE_BYTES = 8 << 20
# Past this ZeroMQ drops the connection instead of allocating the message.
_MAX_FRAME_BYTES = 128 << 20
_SLOT_BYTES_A_BEAT = 128 << 10
_QUEUED_MESSAGES = 200
_RECONNECT_SECONDS = 3.0

Handler = Callable[[str, dict[str, Any]], None]


class Subscriber:
    """Hands each well-formed message to `handle`, which may refuse it by raising ValueError.

    It takes every `run` and `summary`. Of `slots` it takes a ration in each heartbeat and then
    unsubscribes until the next, so that a fast run does not even encode the rest.
    """

    def __init__(self, endpoint: str, handle: Handler, *, slots: bool = True) -> None:
        self.endpoint = parse_endpoint(endpoint)
        self.missed = self.rejected = 0
        self.newer_version = False
        self._handle = handle
        self._run_id: str | None = None
        self._expected: dict[str, int] = {}
        self._spent, self._rationed = 0, False
        self._renewal = self._heard = time.monotonic()
        self._socket = socket_of(self, zmq.SUB)
        self._socket.rcvhwm, self._socket.maxmsgsize = _QUEUED_MESSAGES, _MAX_FRAME_BYTES
        self._socket.reconnect_ivl = 25
        for topic in TOPICS:
            if slots or topic != b"slots":
                self._socket.subscribe(topic)
        try:
            connect(self._socket, self.endpoint)
        except BaseException:
            self.close()
            raise

    def pump(self, seconds: float) -> None:
        """Handle what arrives in this time."""
        deadline = time.monotonic() + seconds
        while (now := time.monotonic()) < deadline:
            if self._socket.poll(max(1, int(1000 * (min(deadline, self._renewal) - now)))):
                self._receive()
            elif now - self._heard > _RECONNECT_SECONDS:
                # ZeroMQ does not come back by itself from a frame over the limit or a lost host.
                self._socket.disconnect(self.endpoint)
                self._socket.connect(self.endpoint)
                self._heard = now
            if now >= self._renewal:
                self._renew_ration(now)

    def close(self) -> None:
        self._socket.context.destroy(0)

    def _receive(self) -> None:
        frames = [frame.buffer for frame in self._socket.recv_multipart(copy=False)]
        self._heard = time.monotonic()
        try:
            topic, message = self._decode(frames)
            self._handle(topic, message)
        except ValueError:
            self.rejected += 1
            return
        if message["run_id"] != self._run_id:
            self._run_id, self._expected, self.missed = message["run_id"], {}, 0
        number = message["topic_seq"]
        self.missed += max(0, number - self._expected.get(topic, number))
        self._expected[topic], self.newer_version = number + 1, False
        if topic == "run":  # The ration is taken late in the beat, so that it is fresh at the next.
            self._renewal = min(self._renewal, self._heard + 0.7 * HEARTBEAT_SECONDS)
        elif topic == "slots":
            self._spent += frames[1].nbytes
            if self._spent > _SLOT_BYTES_A_BEAT and not self._rationed:
                self._rationed = True
                self._socket.unsubscribe(b"slots")

    def _renew_ration(self, now: float) -> None:
        if self._rationed:
            self._socket.subscribe(b"slots")
            self._expected.pop("slots", None)  # What was not asked for was not missed.
        self._spent, self._rationed, self._renewal = 0, False, now + 2 * HEARTBEAT_SECONDS

    def _decode(self, frames: list[memoryview]) -> tuple[str, dict[str, Any]]:
        if len(frames) != 2 or frames[0] not in TOPICS or frames[1].nbytes > MAX_MESSAGE_BYTES:
            raise ValueError("not a topic and a body within the limit")
        if (message := json_object(frames[1])) is None:
            raise ValueError("not an object")
        if (version := message.get("version")) != VERSION:
            self.newer_version |= isinstance(version, int) and version > VERSION
            raise ValueError("another version")
        for key, kind in (("run_id", str), ("seq", int), ("topic_seq", int)):
            if not isinstance(message.get(key), kind):
                raise ValueError(f"no {key}")
        return bytes(frames[0]).decode(), message
