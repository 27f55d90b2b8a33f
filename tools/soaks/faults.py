"""Faults done to real runs. After each, nothing has hung and nothing incomplete looks complete."""

import json
import random
import resource
import signal
import socket
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import covertlab
from benchmarks.timing import COVERTLAB

_HANG_SECONDS = 200
_QUIET = ("--publish", "none")
# A subscriber's first bytes in ZMTP 3.0: the greeting, READY, and a subscription to everything.
_SUBSCRIBE = (
    b"\xff" + bytes(8) + b"\x7f\x03\x00" + b"NULL".ljust(52, b"\0")
    + b"\x04\x19\x05READY\x0bSocket-Type\x00\x00\x00\x03SUB"
)  # fmt: skip


@contextmanager
def _running(*arguments: object, **options: Any) -> Iterator[tuple[subprocess.Popen[str], Path]]:
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "run")
        process = subprocess.Popen(
            [*COVERTLAB, "run", "--out", str(out), *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            **options,
        )
        try:
            yield process, out
        finally:
            process.kill()
            process.communicate()


def _ended(process: subprocess.Popen[str], status: int) -> str:
    """The last line of its messages."""
    _, errors = process.communicate(timeout=_HANG_SECONDS)
    assert process.returncode == status and "Traceback" not in errors, errors
    return errors.splitlines()[-1]


def _opened(out: Path, wanted: int) -> str:
    """The folder's status, once it is seen to be whole as far as it goes and honest about it."""
    summary, slots = covertlab.open_run(out).summary, np.load(out / "slots.npy")
    assert (slots["slot"] == np.arange(summary["slots"])).all() and (slots["energy"] > 0).all()
    stored = json.loads((out / "run.json").read_text())["status"]
    assert (stored == "complete") == (summary["status"] == "complete")
    assert summary["status"] != "complete" or summary["slots"] == wanted
    return str(summary["status"])


def kill_runs(count: int, seed: int) -> dict[str, int]:
    """Signal runs during start-up, while they measure, and while they finish."""
    draws, outcomes = random.Random(seed), Counter[str]()
    lengths = {"waveform": 15_000, "equivalent": 30_000, "statistic": 600_000}
    for _ in range(count):
        engine = draws.choice(list(lengths))
        number = draws.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
        with _running("--engine", engine, "--slots", lengths[engine], *_QUIET) as (process, out):
            if draws.random() < 0.9:
                while not out.exists() and process.poll() is None:
                    time.sleep(0.001)
            time.sleep(draws.random() ** 2)
            process.send_signal(number)
            process.communicate(timeout=_HANG_SECONDS)
            begun = (out / "run.json").exists()
            assert begun or sum(file.stat().st_size for file in out.glob("*.npy")) < 1000
            outcomes[_opened(out, lengths[engine]) if begun else "not begun"] += 1
    return dict(outcomes)


def full_disk() -> str:
    """A limit on file size fails a write part of the way through, as a full disk does."""

    def limit() -> None:
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000_000, 30_000_000))

    with _running("--engine", "statistic", "--slots", 0, *_QUIET, preexec_fn=limit) as (
        process,
        out,
    ):
        line = _ended(process, 1)
        assert "can't write" in line and _opened(out, -1) == "failed"
        return line


def busy_port() -> str:
    with socket.create_server(("127.0.0.1", 0)) as taken:
        endpoint = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        with _running("--publish", endpoint) as (process, out):
            line = _ended(process, 1)
            assert endpoint in line and not out.exists()
            return line


def stalled_subscriber() -> str:
    """A peer that subscribes and then never reads, while 250 MB is published."""
    slots = 2_500_000
    arguments = "--engine", "statistic", "--slots", slots, "--publish", "127.0.0.1:*"
    with _running(*arguments) as (process, out):
        assert process.stderr is not None
        line = next(line for line in process.stderr if line.startswith("Publishing"))
        with socket.create_connection(("127.0.0.1", int(line.rpartition(":")[2]))) as peer:
            peer.sendall(_SUBSCRIBE)
            heard = b""
            while b"READY" not in heard:
                heard += peer.recv(256)
            peer.sendall(b"\x00\x01\x01")
            while b"run_id" not in heard:
                heard += (more := peer.recv(4096))
                assert more, "the run ended before the subscriber was served"
            _ended(process, 0)
        return _opened(out, slots)


def failing_block() -> str:
    with tempfile.TemporaryDirectory() as scratch:
        detector = Path(scratch, "fragile.py")
        detector.write_text(
            "seen = 0\n"
            "def score(z):\n"
            "    global seen\n"
            "    seen += len(z)\n"
            "    assert seen < 30000, 'worn out'\n"
            "    return abs(z).mean(1)\n"
        )
        keys = "detector=custom", f"function={detector}:score", "training_slots=200"
        settings = [word for key in keys for word in ("--set", key)]
        with _running("--slots", 0, *settings, *_QUIET) as (process, out):
            line = _ended(process, 1)
            assert "worn out" in line and _opened(out, -1) == "failed"
            return line


FAULTS = (full_disk, busy_port, stalled_subscriber, failing_block)
