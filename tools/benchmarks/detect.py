"""`covertlab detect` on a large cf32 file: the whole command's speed and peak memory."""

import hashlib
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import COVERTLAB

_WINDOW = 1024
_BLOCK_WINDOWS = 4096
_BURST = slice(1000 * _WINDOW, 1100 * _WINDOW)
_FLAGS = ("--min-windows", "5", "--publish", "tcp://127.0.0.1:*", "--json")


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


def _measure(label: str, folder: Path, bursts: int, *arguments: str) -> None:
    command = [*COVERTLAB, "detect", *arguments, *_FLAGS]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=errors)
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


def main(gigabytes: float = 4.0) -> None:
    blocks = max(1, round(gigabytes * 2**30 / (8 * _BLOCK_WINDOWS * _WINDOW)))
    # Not /tmp, which may be memory.
    with tempfile.TemporaryDirectory(prefix="covertlab-bench-", dir="/var/tmp") as name:
        folder = Path(name)
        _write_capture(folder, blocks)
        size = (folder / "capture.cf32").stat().st_size
        print(f"{size / 1e9:.2f} GB, just written; start-up is included")
        _measure("raw", folder, blocks, "capture.cf32")
        _measure("raw, with --out", folder, blocks, "capture.cf32", "--out", "results")
        _measure("SigMF, with its checksum", folder, blocks, "capture.sigmf-meta")
        band = ("--rate", "2e6", "--offset", "300e3", "--width", "200e3", "--remove-dc")
        _measure("raw, a tenth of the band, no DC", folder, blocks, "capture.cf32", *band)
