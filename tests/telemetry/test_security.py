import shutil
import stat

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

from covertlab.errors import InputError
from covertlab.telemetry.endpoints import ANY_LOOPBACK_PORT, bind
from covertlab.telemetry.security import make_keys, secure_client, secure_server

REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


@pytest.fixture
def keys(tmp_path):
    make_keys(tmp_path / "keys")
    return tmp_path / "keys"


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(0)


def admitted(context, server_keys, client_keys):
    with context.socket(zmq.PULL) as server, context.socket(zmq.PUSH) as client:
        server.linger = client.linger = 0
        secure_server(server, ANY_LOOPBACK_PORT, server_keys)
        events = server.get_monitor_socket(REFUSED | zmq.EVENT_HANDSHAKE_SUCCEEDED)
        endpoint = bind(server, ANY_LOOPBACK_PORT)
        secure_client(client, endpoint, client_keys)
        client.connect(endpoint)
        event = recv_monitor_message(events)["event"]
        server.disable_monitor()
        events.close(0)
        if event & REFUSED:
            return False
        client.send(b"hello")
        return server.recv() == b"hello"


def test_only_the_folders_own_client_is_admitted(context, keys, tmp_path):
    stranger = tmp_path / "stranger"
    make_keys(stranger)
    # Knowing the server's public key is enough for encryption, and must not be for entry.
    shutil.copy(keys / "server.key", stranger)
    assert admitted(context, keys, keys)
    assert not admitted(context, keys, stranger)
    assert not admitted(context, keys, None)
    assert admitted(context, None, None)


@pytest.mark.parametrize("secure", [secure_server, secure_client])
@pytest.mark.parametrize("endpoint", ["tcp://*:5557", "tcp://0.0.0.0:5557", "tcp://bench:5557"])
def test_beyond_loopback_needs_keys(context, keys, secure, endpoint):
    with context.socket(zmq.DEALER) as socket:  # It is never bound or connected.
        with pytest.raises(InputError, match="covertlab keys"):
            secure(socket, endpoint, None)
        secure(socket, endpoint, keys)
        assert socket.mechanism == zmq.CURVE


def test_keys_are_private_and_never_overwritten(keys):
    before = {path: path.read_bytes() for path in keys.iterdir()}
    assert {stat.S_IMODE(path.stat().st_mode) for path in before} == {0o600}
    with pytest.raises(InputError, match="already exists"):
        make_keys(keys)
    assert before == {path: path.read_bytes() for path in keys.iterdir()}


@pytest.mark.parametrize("text", [None, b"", b"\xff\x00", b'public-key = "short"', "public only"])
def test_a_bad_key_file_is_named(context, keys, text):
    path = keys / "server.key_secret"
    path.unlink()
    if text is not None:
        path.write_bytes((keys / "server.key").read_bytes() if isinstance(text, str) else text)
    with context.socket(zmq.REP) as socket, pytest.raises(InputError, match=r"server\.key_secret"):
        secure_server(socket, ANY_LOOPBACK_PORT, keys)
