"""Running jobs on this machine's cores, or on a cluster."""

import contextlib
import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import cast

from covertlab.dsp.parallel import available_cores
from covertlab.errors import InputError
from covertlab.processes import start_module
from covertlab.studies.cluster import host_and_port, on_cluster
from covertlab.studies.job import Job, run_encoded, without_figures
from covertlab.studies.results import FAILED, Result

MAX_WORKERS = 256
_ATTEMPTS = 3

# Each job's number and result, in the order in which they finish.
Results = Iterator[tuple[int, Result]]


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
                self._process = start_module("covertlab.studies.worker", **self._environment)
            return self._process

    def _end(self) -> None:
        with self._lock:
            if self._process is not None:
                with contextlib.suppress(OSError), self._process:
                    self._process.kill()
                self._process.wait()
                self._process = None
