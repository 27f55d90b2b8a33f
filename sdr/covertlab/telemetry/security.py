"""CURVE keys, and the rule that a socket which takes orders needs them beyond loopback."""

import threading
from pathlib import Path

import zmq
from zmq.auth import certs
from zmq.utils import z85

from covertlab.errors import InputError
from covertlab.records.files import refuse_occupied
from covertlab.telemetry.endpoints import is_loopback

_ZAP = "inproc://zeromq.zap.01"
_WITHOUT_KEYS = b"loopback"
_MAX_KEY_FILE_BYTES = 1 << 16


def make_keys(folder: Path) -> None:
    """Write a server's and a client's key pair, as ZeroMQ certificates, into a new folder."""
    refuse_occupied(folder)
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    for role in ("server", "client"):
        for path in certs.create_certificates(folder, role):
            Path(path).chmod(0o600)


def secure_server(socket: "zmq.Socket[bytes]", endpoint: str, keys: Path | None) -> None:
    """Before binding to a parsed endpoint: with keys, admit their client and no other.

    It reads server.key_secret and client.key. There is nothing to undo: the check ends with the
    socket's context.
    """
    _require_keys(endpoint, keys)
    if keys is None:
        # Any domain also turns away ZMTP 1.0, which a web page's HTTP request could pass for.
        socket.zap_domain = _WITHOUT_KEYS
    else:
        socket.curve_publickey, socket.curve_secretkey = _pair(keys / "server.key_secret")
        socket.curve_server = True
        socket.zap_domain = _certificate(keys / "client.key")[0]
    _start_zap_handler(socket.context)


def secure_client(socket: "zmq.Socket[bytes]", endpoint: str, keys: Path | None) -> None:
    """Before connecting to a parsed endpoint. It reads client.key_secret and server.key."""
    _require_keys(endpoint, keys)
    if keys is not None:
        socket.curve_publickey, socket.curve_secretkey = _pair(keys / "client.key_secret")
        socket.curve_serverkey = _certificate(keys / "server.key")[0]


def check_client_keys(keys: Path) -> None:
    """Refuse now a folder that `secure_client` would refuse later."""
    _pair(keys / "client.key_secret")
    _certificate(keys / "server.key")


def _require_keys(endpoint: str, keys: Path | None) -> None:
    if keys is None and not is_loopback(endpoint):
        raise InputError(
            f"{endpoint} is beyond loopback, so it needs CURVE keys: make them with "
            "`covertlab keys`, and give --keys at both ends"
        )


def _certificate(path: Path) -> tuple[bytes, bytes | None]:
    if not path.is_file():
        raise InputError(f"{path} is missing; `covertlab keys` makes a folder of keys")
    try:
        if path.stat().st_size > _MAX_KEY_FILE_BYTES:
            raise ValueError
        public, secret = certs.load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in (public, secret or public)):
            raise ValueError
    except OSError as error:
        raise InputError(f"can't read {path}: {error.strerror}") from None
    except Exception:  # The decoder's errors for bad text are of several kinds.
        raise InputError(f"{path} is not a ZeroMQ CURVE certificate") from None
    return public, secret


def _pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _certificate(path)
    if secret is None or zmq.curve_public(secret) != public:
        raise InputError(f"{path} does not hold the secret key of its public key")
    return public, secret


def _start_zap_handler(context: "zmq.Context[zmq.Socket[bytes]]") -> None:
    # Made through a shadow, so that `context.destroy` leaves this socket to its own thread.
    shadow: zmq.Context[zmq.Socket[bytes]] = zmq.Context.shadow(context.underlying)
    handler = shadow.socket(zmq.REP)
    try:
        handler.bind(_ZAP)
    except zmq.ZMQError as error:
        handler.close(0)
        if error.errno != zmq.EADDRINUSE:  # One serves all of a context's sockets.
            raise
        return
    threading.Thread(
        target=_answer_zap_requests, args=(handler,), name="covertlab-zap", daemon=True
    ).start()


def _answer_zap_requests(handler: "zmq.Socket[bytes]") -> None:
    """Answer ZAP (ZeroMQ RFC 27). A socket's domain is the one public key that it admits."""
    try:
        while True:
            version, request, domain, _, _, mechanism, *credentials = handler.recv_multipart()
            offered = z85.encode(credentials[0]) if mechanism == b"CURVE" else _WITHOUT_KEYS
            status = b"200" if offered == domain else b"400"
            handler.send_multipart([version, request, status, b"", b"", b""])
    except zmq.ContextTerminated:
        pass
    finally:
        handler.close(0)
