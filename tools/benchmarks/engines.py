"""Each path beside the released commit and the stock flowgraph.

The rounds alternate, so that a busy spell hits all of them.
"""

from pathlib import Path

from benchmarks import released
from benchmarks.stock import stock_samples_per_second
from benchmarks.timing import COOPERATORS, SAMPLES, USERS, Timing, point, seconds, spread, timed

_CELL = Path(__file__).resolve().parents[2] / "docs" / "examples" / "cell.csv"
_RUNS = {
    "waveform": point("waveform", 60_000),
    "equivalent": point("equivalent", 250_000),
    "statistic": point("statistic", 4_000_000),
    "run pilots": ["pilots", "--slots=30000"],
    "run fdma": ["fdma", "--slots=4000"],
}
_DESIGN = ["design", f"--set=gains_file={_CELL}"]


def main(rounds: int = 5) -> None:
    sides = None, released.environment()
    for side in sides:  # So that no round compiles a kernel.
        for arguments in _RUNS.values():
            timed([*arguments, "--slots=2000"], side)
    stock: list[float] = []
    timings: dict[str, list[list[Timing]]] = {name: [] for name in _RUNS}
    designs: list[list[float]] = []
    for _ in range(rounds):
        stock.append(stock_samples_per_second(COOPERATORS, SAMPLES, seconds=3))
        for name, arguments in _RUNS.items():
            timings[name].append([timed(arguments, side) for side in sides])
        designs.append([seconds(_DESIGN, side) for side in sides])
    print(f"K = {COOPERATORS}, N = {SAMPLES}, M = {USERS}; median (range) of {rounds} rounds")
    print(f"{'stock':12}{spread([speed / 1e6 for speed in stock])} MS/s")
    for name, pairs in timings.items():
        runs = [now for now, _ in pairs]
        words = [f"{spread([run.slots_per_second / 1e3 for run in runs], 4)} thousand slots/s"]
        if name in ("waveform", "equivalent"):
            ratios = [run.samples_per_second / base for run, base in zip(runs, stock, strict=True)]
            words = [f"{spread([run.samples_per_second / 1e6 for run in runs])} MS/s"]
            words.append(f"{spread(ratios, 4)} × stock")
        gains = [now.slots_per_second / then.slots_per_second for now, then in pairs]
        words.append(f"{spread(gains)} × {released.RELEASED}")
        print(f"{name:12}{', '.join(words)}, peak {max(run.peak_megabytes for run in runs):.0f} MB")
    shares = spread([now / then for now, then in designs])
    print(f"design with cell.csv {spread([now for now, _ in designs])} s, {shares} of its time")
