"""How long a user waits for a DEP, or for a design, of a given precision. Whole processes."""

import json
import tempfile
from pathlib import Path

from benchmarks.timing import point, printed, spread, timed

_COVER = """
import numpy as np

def weakest(gains, k, rng):
    powers = gains.real**2 + gains.imag**2
    return powers <= np.partition(powers, k - 1, axis=1)[:, [k - 1]]
"""


def main(rounds: int = 3) -> None:
    run = ["run", "--json", "--seed=1"]
    printed([*run, "--paired", "--slots=100"])  # So that no round compiles a kernel.
    both = [
        [printed([*run, "--precision=0.002", *flag]) for flag in (["--paired"], [])]
        for _ in range(rounds)
    ]
    paired, plain = (json.loads(text)["slots"] for text, _ in both[0])
    print(f"±0.002 takes {paired:,} pairs or {plain:,} slots, {plain / paired:.1f} times as many")
    times = [spread([pair[side][1] for pair in both]) for side in (0, 1)]
    ratio = spread([slow / fast for (_, fast), (_, slow) in both])
    print(f"  in {times[0]} s or {times[1]} s, {ratio} times as long")
    for engine in ("waveform", "statistic"):
        strict = ["--epsilon=0.001", "--precision=0.0001", "--paired", f"--engine={engine}"]
        text, taken = printed([*run, *strict])
        summary = json.loads(text)
        found = f"{summary['slots']:,} pairs, {summary['measured']['dep']}, {summary['verdict']}"
        print(f"epsilon 0.001 to ±0.0001 on {engine}: {taken:.1f} s, {found}")
    text, taken = printed(["design", "--json", "--model=measured"])
    share = (
        json.loads(text)["throughput"] / json.loads(printed(["design", "--json"])[0])["throughput"]
    )
    print(f"--model measured: {taken:.1f} s, {share:.1%} of the exact design's throughput")
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "mine.py").write_text(_COVER)
        for k in (3, 16):
            shares = []
            for _ in range(rounds):
                own, built_in = (
                    timed([*point("waveform", 60_000, k), f"--set=scheme={scheme}"])
                    for scheme in (f"{scratch}/mine.py:weakest", "random")
                )
                shares.append(own.slots_per_second / built_in.slots_per_second)
            print(f"a user's cover at K = {k}: {spread(shares)} of the speed of scheme=random")
