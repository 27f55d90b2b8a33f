"""Running jobs on a Dask cluster. Dask itself gives a dead worker's jobs to the others."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from typing import Any

from covertlab.errors import CovertlabError, InputError
from covertlab.studies.job import FAILED, Job, Result, run_encoded, without_figures

_CONNECT_SECONDS = 10
# Each job carries its files, so they are not all handed to the scheduler at once.
_IN_FLIGHT = 1024
_IN_FLIGHT_BYTES = 256 << 20


@contextmanager
def on_cluster(jobs: Mapping[int, Job], address: str) -> Iterator[Iterator[tuple[int, Result]]]:
    try:
        import distributed
    except ImportError:
        raise CovertlabError(
            "--scheduler needs Dask; run: pip install 'dask[distributed]'"
        ) from None
    dask: Any = distributed
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address} is not a Dask address: {error}") from None
    except OSError:
        raise CovertlabError(
            f"no Dask scheduler answered at {address} within {_CONNECT_SECONDS} s"
        ) from None
    try:
        if not client.nthreads():
            logging.getLogger("covertlab").warning("Waiting for a worker to join %s", address)
        yield _results(dask, client, jobs, address)
    finally:
        client.close()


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

    largest = max(sum(map(len, job.files.values())) for job in jobs.values())
    submit(max(1, min(_IN_FLIGHT, _IN_FLIGHT_BYTES // (largest + 1))))
    for future in finished:
        try:
            result = json.loads(future.result())
        except dask.KilledWorker:
            result = without_figures(FAILED, "every worker that took it died")
        except Exception as error:
            raise CovertlabError(
                f"the cluster at {address} failed ({type(error).__name__}: {error})"
            ) from None
        yield numbers.pop(future.key), result
        submit(1)
