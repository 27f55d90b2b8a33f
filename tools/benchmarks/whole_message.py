"""Messages that are covert as a whole: the time of one as a user sees it, and how many arrive."""

import json
import random
import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.timing import COVERTLAB
from covertlab.designing.segments import designed
from covertlab.engines.runner import measure
from covertlab.models.resolve import resolve
from covertlab.scenario.loading import load_scenario


def main(sizes: tuple[int, ...] = (100, 1000, 10_000), seeds: int = 100) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        file, key = Path(scratch, "file"), Path(scratch, "key")
        key.write_text("a key for the benchmark")
        keys = {"message.file": str(file), "message.key_file": str(key), "message.covert": "whole"}
        for size in sizes:
            file.write_bytes(random.Random(0).randbytes(size))
            settings = [f"--set={name}={value}" for name, value in keys.items()]
            start = time.perf_counter()
            done = subprocess.run(
                [*COVERTLAB, "run", *settings, "--json"],
                cwd=scratch,
                capture_output=True,
                check=True,
            )
            seconds, message = (
                time.perf_counter() - start,
                json.loads(done.stdout)["extras"]["message"],
            )
            scenario = load_scenario(None, keys | {"run.engine": "equivalent"})
            scenario = designed(scenario, resolve(scenario)).scenario
            runs = (measure(scenario.changed({"run.seed": seed})) for seed in range(seeds))
            arrived = sum(summary["extras"]["message"]["delivered"] for summary in runs)
            print(
                f"{size:,} bytes: a window of {message['window']:,} slots, "
                f"DEP {message['dep']:.4f}, {seconds:.1f} s on the waveform engine; "
                f"{arrived} of {seeds} seeds arrived",
                flush=True,
            )
