"""The ZeroMQ link between a controller and its nodes: JSON messages, and heartbeats both ways.

ZeroMQ reconnects after a TCP reset, but loses what was on its way. So messages are numbered, each
heartbeat says how many have arrived, and the rest are sent again.
"""

import base64
import io
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import zmq

from covertlab.arrays import Array
from covertlab.radio.burst_format import RECEIVERS, TRANSMITTERS
from covertlab.radio.uhd_blocks import comes_true
from covertlab.records.files import to_json
from covertlab.release import VERSION
from covertlab.telemetry.endpoints import bind, connect, json_object, parse_endpoint
from covertlab.telemetry.security import secure_client, secure_server

ROLES = TRANSMITTERS + RECEIVERS
_BEAT_SECONDS = 0.15
_RESEND_SECONDS = 0.6
_RECONNECT_SECONDS = 1.2
_FAREWELL_SECONDS = 2.0
_POLL_MS = 10
_MAX_MESSAGE_BYTES = 16 << 20

Message = dict[str, Any]


class _Peer:
    """The other end of a link. `address` is the frames that lead a message to it."""

    def __init__(self, address: list[bytes]) -> None:
        self.address = address
        self.heard_at: float | None = None
        self.unreachable_since: float | None = None
        self.arrived = 0  # How many of its messages have come, in order.
        self._unconfirmed: deque[bytes] = deque()
        self._confirmed, self._moved_at = 0, 0.0

    def numbered(self, message: Message) -> bytes:
        if not self._unconfirmed:
            self._moved_at = time.monotonic()
        self._unconfirmed.append(
            to_json(message | {"number": self._confirmed + len(self._unconfirmed)})
        )
        return self._unconfirmed[-1]

    def is_news(self, message: Message) -> bool:
        """Take note of a message. Heartbeats, repeats and those after a lost one are no news."""
        self.heard_at = time.monotonic()
        if message["kind"] != "beat":
            news = message.get("number") == self.arrived
            self.arrived += news
            return news
        arrived = message.get("arrived")
        while self._unconfirmed and isinstance(arrived, int) and self._confirmed < arrived:
            self._unconfirmed.popleft()
            self._confirmed, self._moved_at = self._confirmed + 1, self.heard_at
        return False

    def overdue(self) -> list[bytes]:
        """What the peer has been heard not to have, for longer than the way takes."""
        if (self.heard_at or 0) - self._moved_at < _RESEND_SECONDS:
            return []
        self._moved_at = time.monotonic()
        return list(self._unconfirmed)


class _NodeConnection:
    """One thread owns the socket, so heartbeats go on whatever the rest of the process does."""

    def __init__(self, kind: int) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(kind)
        self._socket.maxmsgsize = _MAX_MESSAGE_BYTES
        self._socket.sndhwm = 0
        self._outbox: queue.SimpleQueue[tuple[_Peer, Message]] = queue.SimpleQueue()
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
        comes_true(self._is_done, 2 * _FAREWELL_SECONDS)
        self._closing.set()
        self._thread.join()
        self._context.destroy(1000)

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._context.destroy(0)
            raise
        self._thread.start()

    def _serve(self) -> None:
        due = 0.0
        while not (self._closing.is_set() and self._outbox.empty()):
            while not self._outbox.empty():
                peer, message = self._outbox.get()
                self._transmit(peer, peer.numbered(message))
            self._socket.poll(_POLL_MS)
            for _ in range(1000):
                if not self._socket.poll(0):
                    break
                *sender, body = self._socket.recv_multipart()
                if (heard := _decode(body)) is not None:
                    self._hear(sender, heard)
            if time.monotonic() >= due:
                due = time.monotonic() + _BEAT_SECONDS
                self._beat()

    def _transmit(self, peer: _Peer, body: bytes) -> None:
        peer.unreachable_since, since = None, peer.unreachable_since or time.monotonic()
        with suppress(zmq.ZMQError):
            self._socket.send_multipart([*peer.address, body], zmq.NOBLOCK)
            return
        peer.unreachable_since = since

    def _beat_to(self, peer: _Peer, fields: Message) -> None:
        for body in (*peer.overdue(), to_json(fields | {"kind": "beat", "arrived": peer.arrived})):
            self._transmit(peer, body)

    def _is_done(self) -> bool:
        raise NotImplementedError

    def _hear(self, sender: list[bytes], message: Message) -> None:
        raise NotImplementedError

    def _beat(self) -> None:
        raise NotImplementedError


class ControllerLink(_NodeConnection):
    """Messages in the inbox have the `role` of the node that sent them."""

    def __init__(self, endpoint: str, keys: Path | None) -> None:
        self.endpoint = parse_endpoint(endpoint)
        super().__init__(zmq.ROUTER)
        self._socket.router_mandatory = True
        # A node that reconnects takes over its old connection, which may not be known to be dead.
        self._socket.router_handover = True
        self._peers: dict[str, _Peer] = {}
        self.faults: dict[str, Any] = {}
        self.disconnected: list[str] = []
        with self._opening():
            secure_server(self._socket, self.endpoint, keys)
            self.endpoint = bind(self._socket, self.endpoint)

    @property
    def joined(self) -> list[str]:
        return list(self._peers)

    def silent_for(self, seconds: float) -> list[str]:
        now, peers = time.monotonic(), list(self._peers.items())
        return [role for role, peer in peers if now - (peer.heard_at or now) > seconds]

    def send(self, role: str, kind: str, **fields: Any) -> None:
        self._outbox.put((self._peers[role], {"kind": kind, **fields}))

    def _is_done(self) -> bool:
        gone = [role for role, peer in list(self._peers.items()) if peer.unreachable_since]
        return set(self.joined) <= {*gone, *self.silent_for(_FAREWELL_SECONDS)}

    def _hear(self, sender: list[bytes], message: Message) -> None:
        role = message.get("role")
        if role not in ROLES:
            return
        # Nodes draw the same gains from the same seed, so they must all be of one release.
        if message.get("release") != VERSION:
            refusal = f"the controller is covertlab {VERSION}, and this node must be too"
        elif (peer := self._peers.setdefault(role, _Peer(sender))).address != sender:
            refusal = f"the controller already has a node called {role}"
        else:
            self.faults[role] = message.get("faults", {})
            if peer.is_news(message):
                self.inbox.put(message)
            return
        stranger = _Peer(sender)
        self._transmit(
            stranger, stranger.numbered({"kind": "end", "status": "failed", "error": refusal})
        )

    def _beat(self) -> None:
        for role, peer in self._peers.items():
            self._beat_to(peer, {})
            since = peer.unreachable_since
            if since and time.monotonic() - since > _RECONNECT_SECONDS:
                self.disconnected += [role] * (role not in self.disconnected)


class NodeLink(_NodeConnection):
    """`on_beat` is called with the seconds since the controller was heard, once it has been."""

    def __init__(self, endpoint: str, keys: Path | None, role: str) -> None:
        self.endpoint = parse_endpoint(endpoint)
        super().__init__(zmq.DEALER)
        # Nothing queues up for a controller that is not there.
        self._socket.immediate = True
        # Without a name of its own, a node that reconnects would be a stranger.
        self._socket.routing_id = f"{role}-{secrets.token_hex(16)}".encode()
        self._role, self._dismissed, self._controller = role, False, _Peer([])
        self.faults: Mapping[str, int] = {}
        self.on_beat: Callable[[float], None] = lambda silence: None
        with self._opening():
            secure_client(self._socket, self.endpoint, keys)
            connect(self._socket, self.endpoint)

    @property
    def heard_at(self) -> float | None:
        return self._controller.heard_at

    @property
    def is_abandoned(self) -> bool:
        """Whether the controller has gone without ending the run. After `close`, that is known."""
        return self.heard_at is not None and self._is_done() and not self._dismissed

    def send(self, kind: str, **fields: Any) -> None:
        self._outbox.put((self._controller, self._heading() | {"kind": kind, **fields}))

    def _heading(self) -> Message:
        return {"role": self._role, "release": VERSION, "faults": dict(self.faults)}

    def _is_done(self) -> bool:
        gone = self.heard_at is None or time.monotonic() - self.heard_at > _FAREWELL_SECONDS
        return gone or self._dismissed

    def _hear(self, sender: list[bytes], message: Message) -> None:
        if self._controller.is_news(message):
            self._dismissed |= message["kind"] == "end"
            self.inbox.put(message)

    def _beat(self) -> None:
        self._beat_to(self._controller, self._heading())
        if self.heard_at is not None:
            self.on_beat(time.monotonic() - self.heard_at)


def pack(values: Array) -> str:
    np.save(file := io.BytesIO(), values, allow_pickle=False)
    return base64.b64encode(file.getvalue()).decode()


def unpack(text: str) -> Array:
    return np.asarray(np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False))


def _decode(body: bytes) -> Message | None:
    message = json_object(body)
    return message if message is not None and isinstance(message.get("kind"), str) else None
