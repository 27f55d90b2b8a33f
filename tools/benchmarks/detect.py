"""`covertlab detect` on a large cf32 file: the whole command's speed and peak memory.

The raw case is also held against the released commit, in rounds that take turns.
"""

import hashlib
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import released
from benchmarks.timing import COVERTLAB, spread

_WINDOW = 1024
_BLOCK_WINDOWS = 4096
_BURST = slice(1000 * _WINDOW, 1100 * _WINDOW)
_FLAGS = ("--min-windows", "5", "--publish", "tcp://127.0.0.1:*", "--json")


class _Result(NamedTuple):
    seconds: float
    speed: float  # MS/s
    peak: float  # MB


def _write_capture(folder: Path, blocks: int) -> None:
    """Noise with one burst in each block, as raw samples and as SigMF with a checksum."""
    block = np.random.default_rng(1).normal(0, 0.05, 2 * _BLOCK_WINDOWS * _WINDOW)
    samples = block.astype(np.float32).view(np.complex64)
    samples[_BURST] *= 2
    digest = hashlib.sha512()
    with (folder / "capture.cf32").open("wb") as file:
        for _ in range(blocks):
            file.write(samples.data)
            digest.update(samples.data)
    (folder / "capture.sigmf-data").symlink_to("capture.cf32")
    facts = {"core:datatype": "cf32_le", "core:version": "1.2.0", "core:sha512": digest.hexdigest()}
    (folder / "capture.sigmf-meta").write_text(json.dumps({"global": facts}))


def _measure(
    label: str,
    folder: Path,
    bursts: int,
    *arguments: str,
    environment: dict[str, str] | None = None,
) -> _Result:
    command = [*COVERTLAB, "detect", *arguments, *_FLAGS]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        for file in (output, errors):
            file.seek(0)
        if status:
            raise SystemExit(errors.read().decode())
        summary = json.load(output)
    if summary["burst_count"] != bursts:
        raise SystemExit(f"{label}: found {summary['burst_count']} of {bursts} bursts")
    speed, peak = summary["samples"] / seconds / 1e6, usage.ru_maxrss * 1024 / 1e6
    print(f"{label:34}{seconds:7.1f} s{speed:8.1f} MS/s{peak:7.0f} MB", flush=True)
    return _Result(seconds, speed, peak)


def _compare(folder: Path, bursts: int, rounds: int) -> None:
    sides = {"raw": None, "raw, as released": released.environment()}
    results: dict[str, list[_Result]] = {label: [] for label in sides}
    for turn in range(rounds + 1):
        for label in sorted(sides, reverse=bool(turn % 2)):
            result = _measure(label, folder, bursts, "capture.cf32", environment=sides[label])
            if turn:  # The first round compiles the kernels.
                results[label].append(result)
    pairs = list(zip(*results.values(), strict=True))
    print(f"raw speed over the release's:  {spread([new.speed / old.speed for new, old in pairs])}")
    print(f"raw memory over the release's: {spread([new.peak / old.peak for new, old in pairs])}")


def main(gigabytes: float = 4.0, rounds: int = 3) -> None:
    blocks = max(1, round(gigabytes * 2**30 / (8 * _BLOCK_WINDOWS * _WINDOW)))
    # Not /tmp, which may be memory.
    with tempfile.TemporaryDirectory(prefix="covertlab-bench-", dir="/var/tmp") as name:
        folder = Path(name)
        _write_capture(folder, blocks)
        size = (folder / "capture.cf32").stat().st_size
        print(f"{size / 1e9:.2f} GB, just written; start-up is included")
        _compare(folder, blocks, rounds)
        _measure("raw, with --out", folder, blocks, "capture.cf32", "--out", "results")
        _measure("SigMF, with its checksum", folder, blocks, "capture.sigmf-meta")
        band = ("--rate", "2e6", "--offset", "300e3", "--width", "200e3", "--remove-dc")
        _measure("raw, a tenth of the band, no DC", folder, blocks, "capture.cf32", *band)
