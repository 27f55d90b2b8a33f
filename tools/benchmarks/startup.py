"""How long a user waits, beside the time that Python takes to import GNU Radio and numba."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import COVERTLAB, spread
from covertlab.records.slots import SlotFile


def main(rounds: int = 5) -> None:
    commands = {
        "import gnuradio.gr, numba": [sys.executable, "-c", "import gnuradio.gr, numba"],
        "--help": [*COVERTLAB, "--help"],
        "design": [*COVERTLAB, "design"],
    }
    for name, command in commands.items():
        print(f"{name:36}{spread([_seconds(command) for _ in range(rounds)])} s")
    with tempfile.TemporaryDirectory() as cache:
        print(f"{'first slot, compiling the kernels':36}{_until_first_slot(cache):.3g} s")
        again = [_until_first_slot(cache) for _ in range(rounds)]
        print(f"{'first slot of a later run':36}{spread(again)} s")
    print(f"{'the default run, with its report':36}{_seconds([*COVERTLAB, 'run']):.3g} s")


def _seconds(command: list[str]) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        started = time.perf_counter()
        subprocess.run(command, cwd=scratch, check=True, capture_output=True)
        return time.perf_counter() - started


def _until_first_slot(cache: str) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        out, started = Path(scratch), time.perf_counter()
        process = subprocess.Popen(
            [*COVERTLAB, "run", "--out", scratch],
            env=os.environ | {"XDG_CACHE_HOME": cache},
            stderr=subprocess.DEVNULL,
        )
        while not ((out / "run.json").exists() and SlotFile(out / "slots.npy").count):
            if process.poll() is not None:
                raise SystemExit("the run ended before its first slot")
            time.sleep(0.01)
        seconds = time.perf_counter() - started
        process.kill()
        process.wait()
        return seconds
