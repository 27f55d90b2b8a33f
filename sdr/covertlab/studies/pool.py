"""Running jobs on this machine's cores, or on a Dask cluster. Run as a module, it is a worker."""

import contextlib
import importlib
import json
import logging
import os
import queue
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any, TextIO, cast

from covertlab.dsp.parallel import available_cores
from covertlab.errors import CovertlabError, InputError
from covertlab.processes import start_module
from covertlab.studies.job import Job, run_encoded, without_figures
from covertlab.studies.results import FAILED, Result

MAX_WORKERS = 256
_ATTEMPTS = 3

# Each job's number and result, in the order in which they finish.
Results = Iterator[tuple[int, Result]]

_CONNECT_SECONDS = 10
# Each job carries its files, so they are not all handed to the scheduler at once.
_IN_FLIGHT = 1024
_IN_FLIGHT_BYTES = 256 << 20


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("--workers is for this machine, so it can't go with --scheduler")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers must be from 1 to {MAX_WORKERS}, not {workers}")
    if scheduler is not None:
        host_and_port(scheduler)


def running(
    jobs: Mapping[int, Job], workers: int | None, scheduler: str | None
) -> AbstractContextManager[Results]:
    """Start the jobs in their order. Leaving the context abandons those that are left."""
    if scheduler is not None and jobs:
        return on_cluster(jobs, scheduler)
    cores = available_cores()
    count = max(1, min(workers or cores, len(jobs)))
    jobs = {number: replace(job, threads=max(1, cores // count)) for number, job in jobs.items()}
    if count > 1:
        return _in_processes(jobs, count)
    return contextlib.nullcontext(
        (number, json.loads(run_encoded(job.encoded()))) for number, job in jobs.items()
    )


@contextmanager
def _in_processes(jobs: Mapping[int, Job], count: int) -> Iterator[Results]:
    # multiprocessing would run the caller's script again in each worker, and one dead worker
    # would break its whole pool.
    waiting = deque(jobs.items())
    finished: queue.SimpleQueue[tuple[int, Result]] = queue.SimpleQueue()

    def serve(worker: _Worker) -> None:
        while True:
            try:
                number, job = waiting.popleft()
            except IndexError:
                return worker.close()
            finished.put((number, worker.run(job)))

    # A killed worker can't remove its copies of the scenario's files.
    with tempfile.TemporaryDirectory(prefix="covertlab-", ignore_cleanup_errors=True) as scratch:
        workers = [_Worker(scratch) for _ in range(count)]
        threads = [threading.Thread(target=serve, args=(w,), daemon=True) for w in workers]
        try:
            for thread in threads:
                thread.start()
            yield (finished.get() for _ in jobs)
        finally:
            waiting.clear()
            for worker in workers:
                worker.close()
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join()


class _Worker:
    """A process that is started when it is needed, and again if it dies."""

    def __init__(self, scratch: str) -> None:
        self._environment = {
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
            "OPENBLAS_NUM_THREADS": "1",
            "TMPDIR": scratch,
        }
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: Job) -> Result:
        for _ in range(_ATTEMPTS):
            try:
                if (process := self._started()) is None:
                    break
            except OSError as error:
                return without_figures(FAILED, f"can't start a worker: {error.strerror}")
            assert process.stdin and process.stdout
            # ValueError is a line that was cut short, or a pipe that `close` has closed.
            with contextlib.suppress(OSError, ValueError):
                process.stdin.write(f"{job.encoded()}\n".encode())
                process.stdin.flush()
                return cast(Result, json.loads(process.stdout.readline()))
            self._end()
        return without_figures(FAILED, f"its worker died {_ATTEMPTS} times")

    def close(self) -> None:
        self._closed = True
        self._end()

    def _started(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if self._process is None and not self._closed:
                self._process = start_module("covertlab.studies.pool", **self._environment)
            return self._process

    def _end(self) -> None:
        with self._lock:
            if self._process is not None:
                with contextlib.suppress(OSError), self._process:
                    self._process.kill()
                self._process.wait()
                self._process = None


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
def on_cluster(jobs: Mapping[int, Job], address: str) -> Iterator[Results]:
    """Dask itself gives a dead worker's jobs to the others."""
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


def _results(dask: Any, client: Any, jobs: Mapping[int, Job], address: str) -> Results:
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


def _answer(job: str, results: TextIO) -> None:
    try:
        print(run_encoded(job), file=results, flush=True)
    except BaseException:  # Such as a user's detector that calls exit(). No answer would hang.
        traceback.print_exc()
        os._exit(1)


def work() -> None:
    """A job a line on standard input, and a result a line on standard output."""
    results = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)  # GNU Radio and users' detectors print.
    # Jobs run aside, so that the input's end, however the parent died, stops this at once.
    for job in sys.stdin:
        threading.Thread(target=_answer, args=(job, results), daemon=True).start()
    os._exit(0)


if __name__ == "__main__":
    work()
