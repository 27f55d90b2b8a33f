"""A 10 kB file from Alice to Bob at the default design, timed as a user would time it."""

import json
import os
import random
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.timing import COVERTLAB


def main(size: int = 10_000, seeds: int = 5) -> None:
    """The first run starts with no compiled kernels; the others find them cached."""
    content = random.Random(0).randbytes(size)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "file").write_bytes(content)
        Path(scratch, "key").write_text("a key for the benchmark")
        for seed in range(1, seeds + 1):
            arguments = f"run --message file --set message.key_file=key --seed {seed} --json"
            start = time.perf_counter()
            done = subprocess.run(
                [*COVERTLAB, *arguments.split()],
                cwd=scratch,
                env=os.environ | {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))},
                capture_output=True,
                check=True,
            )
            seconds, summary = time.perf_counter() - start, json.loads(done.stdout)
            message = summary["extras"]["message"]
            if Path(summary["folder"], "received", "file").read_bytes() != content:
                raise SystemExit(f"seed {seed}: Bob's file is not Alice's")
            print(
                f"seed {seed}: {size:,} bytes in {seconds:.1f} s"
                f"{', compilation included' if seed == 1 else ''}; {summary['slots']:,} slots at "
                f"{summary['samples_per_second'] / 1e6:.2f} MS/s; goodput {message['goodput']:.4f} "
                f"bit/sample, {message['share']:.1%} of the paper's throughput",
                flush=True,
            )
