"""ZeroMQ endpoints as users type them, and binding to one."""

import ipaddress
import re
import weakref
from pathlib import Path
from typing import Any

import orjson
import zmq

from covertlab.errors import CovertlabError, InputError

DEFAULT_TELEMETRY = "tcp://127.0.0.1:5556"
ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"

_TCP = re.compile(r"(?:tcp://)?(?:(\[[0-9a-fA-F:]+\]|[\w.*-]*):)?(\d{1,5}|\*)", re.A)


def parse_endpoint(text: str) -> str:
    """A full endpoint from `tcp://HOST:PORT`, `HOST:PORT`, a loopback `PORT`, or `ipc://PATH`."""
    if text.startswith("ipc://") and len(text) > len("ipc://"):
        return text
    found = _TCP.fullmatch(text.strip())
    if found is None or (found[2] != "*" and int(found[2]) > 65535):
        raise InputError(f"{text!r} is not an endpoint such as {DEFAULT_TELEMETRY}")
    host = "127.0.0.1" if found[1] in (None, "", "localhost") else found[1]
    return f"tcp://{host}:{found[2]}"


def is_loopback(endpoint: str) -> bool:
    """Whether only this machine can reach a parsed endpoint."""
    if endpoint.startswith("ipc://"):
        return True
    try:
        return ipaddress.ip_address(
            endpoint[len("tcp://") :].rpartition(":")[0].strip("[]")
        ).is_loopback
    except ValueError:
        return False


def socket_of(owner: object, kind: int) -> "zmq.Socket[bytes]":
    """A socket in a context of its own, which is destroyed with `owner` if it never closes it.

    Left to the garbage collector, a context in a cycle waits for ever for its own socket.
    """
    socket: zmq.Socket[bytes] = zmq.Context().socket(kind)
    weakref.finalize(owner, lambda: socket.context.destroy(0)).atexit = False
    return socket


def reachable(bound: str, beside: str = DEFAULT_TELEMETRY) -> str:
    """Where to connect to a bound endpoint. One on every interface is on the host of `beside`."""
    host, _, port = bound.rpartition(":")
    if host not in ("tcp://0.0.0.0", "tcp://[::]"):
        return bound
    known = beside if beside.startswith("tcp://") else DEFAULT_TELEMETRY
    return f"{known.rpartition(':')[0]}:{port}"


def bind(socket: "zmq.Socket[bytes]", endpoint: str, *, or_any_port: bool = False) -> str:
    """Bind to a parsed endpoint, and return it with the port that was taken."""
    socket.ipv6 = "[" in endpoint
    # ZeroMQ unlinks whatever is at an ipc path.
    path = Path(endpoint.removeprefix("ipc://"))
    if endpoint.startswith("ipc://") and path.exists() and not path.is_socket():
        raise InputError(f"can't listen on {endpoint}: a file of that name exists")
    try:
        socket.bind(endpoint)
    except zmq.ZMQError as error:
        if not or_any_port:
            reason = zmq.strerror(error.errno or 0)
            raise CovertlabError(f"can't listen on {endpoint}: {reason}; choose another") from None
        socket.bind(ANY_LOOPBACK_PORT)
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(socket: "zmq.Socket[bytes]", endpoint: str) -> None:
    """Connect to a parsed endpoint. Nobody need be listening yet."""
    socket.ipv6 = "[" in endpoint
    try:
        if endpoint.startswith("tcp://") and "*" in endpoint:
            raise zmq.ZMQError(zmq.EINVAL)
        socket.connect(endpoint)
    except zmq.ZMQError:
        raise InputError(
            f"can't connect to {endpoint}: name one host and port, as in {DEFAULT_TELEMETRY}"
        ) from None


def json_object(data: bytes | memoryview) -> dict[str, Any] | None:
    """A frame from a socket, or None if it holds anything else."""
    try:
        value = orjson.loads(data)
    except ValueError:
        return None
    return value if isinstance(value, dict) else None
