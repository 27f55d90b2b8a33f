"""Opening the page's port, and serving the page beside a run."""

import socket
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from covertlab.errors import CovertlabError
from covertlab.processes import start_module
from covertlab.telemetry.endpoints import reachable
from covertlab.telemetry.security import check_client_keys

DEFAULT_PORT = 5006
_PARTING_SECONDS = 15


def listen(port: int | None) -> socket.socket:
    """A socket on loopback. None is the default port, or a free one when that is taken."""
    try:
        return socket.create_server(("127.0.0.1", DEFAULT_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return listen(0)
        reason = (error.strerror or "").partition(" (")[0]
        raise CovertlabError(
            f"can't serve the page on port {port}: {reason}; choose another --port"
        ) from None


def address_of(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}/"


@contextmanager
def page_alongside(endpoint: str | None, port: int | None, keys: Path | None) -> Iterator[str]:
    """Serve the page of the run on `endpoint`, and yield its address.

    The server is a process of its own, so it never holds the run's GIL. It lives while its
    standard input is open, which makes it end with this process however that ends.
    """
    assert endpoint is not None, "the page needs telemetry"
    if keys is not None:
        check_client_keys(keys)
    # Ctrl-C is for the run; the page stays to show how it ended.
    server = start_module(
        "covertlab.monitor.server",
        reachable(endpoint),
        "" if port is None else str(port),
        str(keys or ""),
    )
    assert server.stdin and server.stdout
    try:
        with server.stdout:
            answer = server.stdout.readline().decode(errors="replace").strip()
        if not answer.startswith("http://"):
            raise CovertlabError(answer or "the page's server did not start")
        yield answer
    finally:
        server.stdin.close()
        try:
            server.wait(_PARTING_SECONDS)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()
