"""Timing the real command, end to end, with its record and a subscriber to its telemetry."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import zmq

COVERTLAB = [sys.executable, "-m", "covertlab"]
# The point at which every engine is compared with the stock flowgraph.
COOPERATORS, SAMPLES, USERS = 43, 1024, 500

Environment = dict[str, str] | None


@dataclass(frozen=True)
class Timing:
    samples_per_second: float
    slots_per_second: float
    peak_megabytes: float


def point(
    engine: str,
    slots: int,
    cooperators: int = COOPERATORS,
    samples: int = SAMPLES,
    users: int = USERS,
) -> list[str]:
    """The flags of a run at the usual point, or near it."""
    flags = {"engine": engine, "slots": slots, "cooperators": cooperators, "samples": samples}
    flags |= {"users": users, "alice-power": 0.83}
    return [f"--{name}={value}" for name, value in flags.items()]


def timed_run(engine: str, slots: int, **changes: int) -> Timing:
    return timed(point(engine, slots, **changes))


def printed(arguments: list[str], environment: Environment = None) -> tuple[str, float]:
    """What a command prints, and the seconds that its whole process takes."""
    with tempfile.TemporaryDirectory() as scratch:
        started, command = time.perf_counter(), [*COVERTLAB, *arguments]
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return done.stdout, time.perf_counter() - started


def seconds(arguments: list[str], environment: Environment = None) -> float:
    return printed(arguments, environment)[1]


def timed(flags: list[str], environment: Environment = None) -> Timing:
    with tempfile.TemporaryDirectory() as scratch, _subscriber() as (endpoint, heard):
        arguments = [*flags, "--seed=1", f"--publish={endpoint}"]
        log = Path(scratch, "log")
        with log.open("w") as errors:
            command = [*COVERTLAB, "run", "--json", *arguments]
            process = subprocess.Popen(
                command, cwd=scratch, env=environment, stdout=subprocess.PIPE, stderr=errors
            )
            assert process.stdout is not None
            output = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(log.read_text())
    summary = json.loads(output)
    if summary["agrees"] is False or b"slots" not in heard:
        raise SystemExit(f"the run disagreed with theory, or published nothing: {flags}")
    speed = summary["samples_per_second"]
    return Timing(speed, speed / summary["samples"], usage.ru_maxrss / 1024)


def spread(values: Sequence[float], digits: int = 3) -> str:
    """The median, and the least and the greatest."""
    middle, least, most = (f"{pick(values):.{digits}g}" for pick in (statistics.median, min, max))
    return f"{middle} ({least} to {most})"


@contextmanager
def _subscriber() -> Iterator[tuple[str, set[bytes]]]:
    done, heard = threading.Event(), set[bytes]()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        with context.socket(zmq.PUB) as spare:
            endpoint = f"tcp://127.0.0.1:{spare.bind_to_random_port('tcp://127.0.0.1')}"
        socket.subscribe(b"")
        socket.connect(endpoint)

        def listen() -> None:
            while not done.is_set():
                if socket.poll(100):
                    heard.add(socket.recv_multipart(copy=False)[0].bytes)

        listener = threading.Thread(target=listen)
        listener.start()
        try:
            yield endpoint, heard
        finally:
            done.set()
            listener.join()
