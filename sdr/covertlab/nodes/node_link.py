"""The ZeroMQ link between a controller and its nodes: JSON messages, and heartbeats both ways."""

import queue
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import zmq

from covertlab.records.files import to_json
from covertlab.telemetry.endpoints import bind, connect, json_object, parse_endpoint
from covertlab.telemetry.security import secure_client, secure_server

TRANSMITTERS, RECEIVERS = ("alice", "users"), ("bob", "willie")
ROLES = TRANSMITTERS + RECEIVERS
# Nodes draw the same gains from the same seed, so they must all be of one release.
RELEASE = metadata.version("covertlab")
_BEAT_SECONDS = 0.15
_FAREWELL_SECONDS = 2.0
_POLL_MS = 10
_MAX_MESSAGE_BYTES = 16 << 20

Message = dict[str, Any]


class _Link:
    """One thread owns the socket, so heartbeats go on whatever the rest of the process does."""

    def __init__(self, kind: int) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        self._socket.sndhwm = 0
        self._outbox: queue.SimpleQueue[list[bytes]] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="covertlab-link", daemon=True)
        self.inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()

    def receive(self, seconds: float) -> Message | None:
        try:
            return self.inbox.get(timeout=seconds)
        except queue.Empty:
            return None

    def close(self) -> None:
        """It lets the other end finish first: a disconnection can discard unread messages."""
        deadline = time.monotonic() + 2 * _FAREWELL_SECONDS
        while not self._is_done() and time.monotonic() < deadline:
            time.sleep(_POLL_MS / 1000)
        self._closing.set()
        self._thread.join()
        self._context.destroy(1000)

    def _open(self, attach: Callable[[], None]) -> None:
        try:
            attach()
        except BaseException:
            self._context.destroy(0)
            raise
        self._thread.start()

    def _serve(self) -> None:
        due = 0.0
        while not (self._closing.is_set() and self._outbox.empty()):
            while not self._outbox.empty():
                self._transmit(self._outbox.get())
            self._socket.poll(_POLL_MS)
            for _ in range(1000):
                if not self._socket.poll(0):
                    break
                *sender, body = self._socket.recv_multipart()
                if (message := _decode(body)) is not None:
                    self._hear(sender, message)
            if time.monotonic() >= due:
                due = time.monotonic() + _BEAT_SECONDS
                self._beat()

    def _is_done(self) -> bool:
        raise NotImplementedError

    def _transmit(self, frames: list[bytes]) -> None:
        raise NotImplementedError

    def _hear(self, sender: list[bytes], message: Message) -> None:
        raise NotImplementedError

    def _beat(self) -> None:
        raise NotImplementedError


class ControllerLink(_Link):
    """Messages in the inbox have the `role` of the node that sent them."""

    def __init__(self, endpoint: str, keys: Path | None) -> None:
        self.endpoint = parse_endpoint(endpoint)
        super().__init__(zmq.ROUTER)
        self._socket.router_mandatory = True
        self._peers: dict[str, bytes] = {}
        self._heard: dict[str, float] = {}
        self.faults: dict[str, Any] = {}
        self.disconnected: list[str] = []

        def attach() -> None:
            secure_server(self._socket, self.endpoint, keys)
            self.endpoint = bind(self._socket, self.endpoint)

        self._open(attach)

    @property
    def joined(self) -> list[str]:
        return list(self._peers)

    def silent_for(self, seconds: float) -> list[str]:
        return [role for role, at in list(self._heard.items()) if time.monotonic() - at > seconds]

    def send(self, role: str, kind: str, **fields: Any) -> None:
        self._outbox.put([self._peers[role], to_json({"kind": kind, **fields})])

    def _is_done(self) -> bool:
        return set(self.joined) <= {*self.disconnected, *self.silent_for(_FAREWELL_SECONDS)}

    def _transmit(self, frames: list[bytes]) -> None:
        try:
            self._socket.send_multipart(frames, zmq.NOBLOCK)
        except zmq.ZMQError:
            gone = [role for role, peer in self._peers.items() if peer == frames[0]]
            self.disconnected += [role for role in gone if role not in self.disconnected]

    def _hear(self, sender: list[bytes], message: Message) -> None:
        role, peer = message.get("role"), sender[0]
        if role not in ROLES:
            return
        if message.get("release") != RELEASE:
            refusal = f"the controller is covertlab {RELEASE}, and this node must be too"
        elif self._peers.setdefault(role, peer) != peer:
            refusal = f"the controller already has a node called {role}"
        else:
            self._heard[role] = time.monotonic()
            self.faults[role] = message.get("faults", {})
            if message["kind"] != "beat":
                self.inbox.put(message)
            return
        self._transmit([peer, to_json({"kind": "end", "status": "failed", "error": refusal})])

    def _beat(self) -> None:
        for role in self._peers:
            self.send(role, "beat")


class NodeLink(_Link):
    """`on_beat` is called with the seconds since the controller was heard, once it has been."""

    def __init__(self, endpoint: str, keys: Path | None, role: str) -> None:
        self.endpoint = parse_endpoint(endpoint)
        super().__init__(zmq.DEALER)
        # Nothing queues up for a controller that is not there.
        self._socket.immediate = True
        self._role, self._dismissed = role, False
        self.heard_at: float | None = None
        self.faults: Mapping[str, int] = {}
        self.on_beat: Callable[[float], None] = lambda silence: None

        def attach() -> None:
            secure_client(self._socket, self.endpoint, keys)
            connect(self._socket, self.endpoint)

        self._open(attach)

    def send(self, kind: str, **fields: Any) -> None:
        own = {"kind": kind, "role": self._role, "release": RELEASE, "faults": self.faults}
        self._outbox.put([to_json(own | fields)])

    def _is_done(self) -> bool:
        gone = self.heard_at is None or time.monotonic() - self.heard_at > _FAREWELL_SECONDS
        return gone or self._dismissed

    def _transmit(self, frames: list[bytes]) -> None:
        with suppress(zmq.Again):
            self._socket.send_multipart(frames, zmq.NOBLOCK)

    def _hear(self, sender: list[bytes], message: Message) -> None:
        self.heard_at = time.monotonic()
        self._dismissed |= message["kind"] == "end"
        if message["kind"] != "beat":
            self.inbox.put(message)

    def _beat(self) -> None:
        self.send("beat")
        if self.heard_at is not None:
            self.on_beat(time.monotonic() - self.heard_at)


def _decode(body: bytes) -> Message | None:
    message = json_object(body)
    return message if message is not None and isinstance(message.get("kind"), str) else None
