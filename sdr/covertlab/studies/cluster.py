"""Running jobs on a Dask cluster. Dask itself gives a dead worker's jobs to the others."""

import importlib
import json
import logging
import socket
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.studies.job import Job, run_encoded, without_figures
from covertlab.studies.results import FAILED, Result

_CONNECT_SECONDS = 10
# Each job carries its files, so they are not all handed to the scheduler at once.
_IN_FLIGHT = 1024
_IN_FLIGHT_BYTES = 256 << 20


def host_and_port(address: str) -> tuple[str, int]:
    """Refuse an address that Dask can't use, or any if Dask is absent."""
    try:
        from distributed.comm.addressing import get_address_host_port
    except ImportError:
        raise CovertlabError(
            "--scheduler needs Dask; run: pip install 'dask[distributed]'"
        ) from None
    try:
        host, port = get_address_host_port(address)
    except ValueError:
        host, port = "", 0
    if not host or not 0 < port < 1 << 16:
        raise InputError(f"--scheduler {address!r} is not an address like tcp://127.0.0.1:8786")
    return host, port


@contextmanager
def on_cluster(jobs: Mapping[int, Job], address: str) -> Iterator[Iterator[tuple[int, Result]]]:
    _wait_for_scheduler(address)
    dask: Any = importlib.import_module("distributed")
    # Dask logs a page of traceback for what is reported here in a line.
    log = logging.getLogger("distributed.client")
    level = log.level
    with ExitStack() as stack:
        log.setLevel(logging.CRITICAL)
        stack.callback(log.setLevel, level)
        try:
            client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, TypeError, ValueError) as error:
            raise CovertlabError(f"can't use the Dask scheduler at {address}: {error}") from None
        stack.callback(client.close)
        if not client.nthreads():
            logging.getLogger("covertlab").warning("Waiting for a worker to join %s", address)
        yield _results(dask, client, jobs, address)


def _wait_for_scheduler(address: str) -> None:
    # A Client that never connected can hang the interpreter's exit.
    deadline = time.monotonic() + _CONNECT_SECONDS
    while True:
        try:
            return socket.create_connection(host_and_port(address), _CONNECT_SECONDS).close()
        except OSError as error:
            if time.monotonic() > deadline:
                raise CovertlabError(
                    f"no Dask scheduler answers at {address}: {error.strerror or error}"
                ) from None
        time.sleep(0.2)


def _results(
    dask: Any, client: Any, jobs: Mapping[int, Job], address: str
) -> Iterator[tuple[int, Result]]:
    waiting, numbers = iter(jobs.items()), {}
    finished = dask.as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for number, job in islice(waiting, count):
            future = client.submit(run_encoded, job.encoded(), pure=False)
            numbers[future.key] = number
            finished.add(future)

    largest = max(job.size for job in jobs.values())
    submit(max(1, min(_IN_FLIGHT, _IN_FLIGHT_BYTES // (largest + 1))))
    for future in finished:
        try:
            result = json.loads(future.result())
        except dask.KilledWorker:
            result = without_figures(FAILED, "every worker that took it died")
        except CancelledError:
            raise CovertlabError(f"the scheduler at {address} has gone, or has restarted") from None
        except Exception as error:
            raise CovertlabError(
                f"the cluster at {address} failed ({type(error).__name__}: {error})"
            ) from None
        yield numbers.pop(future.key), result
        submit(1)
