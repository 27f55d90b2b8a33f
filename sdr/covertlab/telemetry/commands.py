"""Commands to a run: a JSON request and a JSON reply, over REQ and REP."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zmq

from covertlab.errors import CovertlabError, InputError
from covertlab.records.files import to_json
from covertlab.telemetry.endpoints import (
    ANY_LOOPBACK_PORT,
    bind,
    connect,
    is_loopback,
    json_object,
    parse_endpoint,
    reachable,
    socket_of,
)
from covertlab.telemetry.security import secure_client, secure_server

VERSION = 1
MAX_COMMAND_BYTES = 4096
_MAX_FRAME_BYTES = 1 << 20
_CONNECT_SECONDS = 3
# A change is designed, and Willie is trained again, before it is answered.
_REPLY_SECONDS = 3600
# A run's socket answers ZeroMQ's pings however busy the run is, so silence means that it has gone.
_PING_MS, _SILENCE_MS = 1000, 30_000
_POLL_MS = 50
_LINGER_MS = 500


class CommandServer:
    """Answers each request with what `obey` returns, or with the reason that it raises."""

    def __init__(
        self, endpoint: str, keys: Path | None, obey: Callable[[dict[str, Any]], dict[str, Any]]
    ) -> None:
        wanted = ANY_LOOPBACK_PORT if endpoint == "auto" else parse_endpoint(endpoint)
        self._socket = socket_of(self, zmq.REP)
        self._socket.maxmsgsize = _MAX_FRAME_BYTES
        self._socket.rcvhwm = 8
        try:
            secure_server(self._socket, wanted, keys)
            self.endpoint = bind(self._socket, wanted)
        except BaseException:
            self._socket.context.destroy(0)
            raise
        self._obey = obey
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="covertlab-commands", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join()
        self._socket.context.destroy(_LINGER_MS)

    def _serve(self) -> None:
        while not self._closing.is_set():
            if not self._socket.poll(_POLL_MS):
                continue
            try:
                # REP discards a message with no envelope, which leaves nothing to read.
                frames = self._socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                continue
            self._socket.send(to_json({"version": VERSION, **self._answer(frames)}))

    def _answer(self, frames: list[bytes]) -> dict[str, Any]:
        try:
            return {"ok": True, **self._obey(_request(frames))}
        except CovertlabError as error:
            return {"ok": False, "error": str(error)}
        except Exception as error:  # No command may cost the run its control socket.
            return {"ok": False, "error": f"the command failed: {error!r}"}


def _request(frames: list[bytes]) -> dict[str, Any]:
    if len(frames) != 1 or len(frames[0]) > MAX_COMMAND_BYTES:
        raise InputError(f"a command is one frame of at most {MAX_COMMAND_BYTES} bytes")
    request = json_object(frames[0])
    if request is None:
        raise InputError("a command is a JSON object")
    if request.get("version") != VERSION:
        raise InputError(f"this run takes commands with version = {VERSION}")
    return request


@dataclass(frozen=True)
class Remote:
    """The way to a run's control socket. With `run_id`, any other run there refuses."""

    endpoint: str
    keys: Path | None = None
    run_id: str | None = None

    @classmethod
    def announced(
        cls, run: Mapping[str, Any], telemetry: str, keys: Path | None, endpoint: str | None = None
    ) -> "Remote":
        """From a `run` message heard on `telemetry`. `endpoint` overrides the announced one."""
        if not isinstance(announced := run.get("control"), str):
            raise CovertlabError("this run takes no commands")
        if run.get("control_keys") and keys is None:
            raise InputError("this run takes commands only with its keys; give --keys")
        target = parse_endpoint(endpoint) if endpoint else _as_seen_from_here(announced, telemetry)
        return cls(target, keys if run.get("control_keys") else None, run["run_id"])

    def send(self, command: str, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """The run's reply. A refusal is raised as InputError, and silence as CovertlabError."""
        request = {"version": VERSION, "run_id": self.run_id, "command": command}
        data = to_json(request | ({} if changes is None else {"changes": changes}))
        _request([data])
        with zmq.Context() as context, context.socket(zmq.REQ) as socket:
            # Nothing is queued, so a command that seems to have failed can't arrive later.
            socket.linger, socket.immediate, socket.maxmsgsize = 0, True, _MAX_FRAME_BYTES
            socket.heartbeat_ivl, socket.heartbeat_timeout = _PING_MS, _SILENCE_MS
            secure_client(socket, self.endpoint, self.keys)
            connect(socket, self.endpoint)
            if not socket.poll(1000 * _CONNECT_SECONDS, zmq.POLLOUT):
                raise CovertlabError(
                    f"no run takes commands on {self.endpoint}, or it has other keys"
                )
            reply = _reply_to(data, socket)
        if reply is None:
            raise CovertlabError(f"{self.endpoint} did not answer; the command may still be taken")
        if reply.get("ok") is not True:
            raise InputError(str(reply.get("error")))
        return reply


def _reply_to(request: bytes, socket: "zmq.Socket[bytes]") -> dict[str, Any] | None:
    """Wait for as long as the run is there."""
    with socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as gone:
        socket.send(request)
        zmq.select([socket, gone], [], [], _REPLY_SECONDS)
        socket.disable_monitor()
    return json_object(socket.recv()) if socket.poll(_POLL_MS) else None


def _as_seen_from_here(announced: str, telemetry: str) -> str:
    control = parse_endpoint(announced)
    if is_loopback(control) and not is_loopback(telemetry):
        raise CovertlabError(
            "this run takes commands only on its own machine; start it with --control and --keys"
        )
    return reachable(control, telemetry)
