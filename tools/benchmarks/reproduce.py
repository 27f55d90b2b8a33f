"""How long `covertlab reproduce` takes, from the command's start to its last file."""

import json
import os
import subprocess
import tempfile
import time

from benchmarks.timing import COVERTLAB

# Each case's flags, and whether it starts with no compiled kernels.
_CASES = {
    "--quick, compiling the kernels": (["--quick"], True),
    "--quick": (["--quick"], False),
    "full": ([], False),
}


def main(cases: tuple[str, ...] = tuple(_CASES)) -> None:
    for case in cases:
        flags, cold = _CASES[case]
        with tempfile.TemporaryDirectory() as scratch:
            command = [*COVERTLAB, "reproduce", *flags, "--json"]
            environment = os.environ | ({"NUMBA_CACHE_DIR": f"{scratch}/kernels"} if cold else {})
            started = time.perf_counter()
            done = subprocess.run(
                command, cwd=scratch, env=environment, capture_output=True, text=True
            )
            seconds = time.perf_counter() - started
        if done.returncode:
            raise SystemExit(done.stderr)
        summary = json.loads(done.stdout)
        print(
            f"{case:32}{seconds:6.1f} s   {summary['runs']} runs, {summary['slots']:,} slots, "
            f"{'agrees' if summary['agrees'] else 'DISAGREES'} with theory",
            flush=True,
        )
