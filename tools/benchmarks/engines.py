"""Each engine beside the stock flowgraph. The rounds alternate, so a busy spell hits both."""

from benchmarks.stock import stock_samples_per_second
from benchmarks.timing import COOPERATORS, SAMPLES, USERS, Timing, spread, timed_run

_SLOTS = {"waveform": 60_000, "equivalent": 250_000, "statistic": 4_000_000}


def main(rounds: int = 5) -> None:
    stock: list[float] = []
    timings: dict[str, list[Timing]] = {engine: [] for engine in _SLOTS}
    for _ in range(rounds):
        stock.append(stock_samples_per_second(COOPERATORS, SAMPLES, seconds=3))
        for engine, slots in _SLOTS.items():
            timings[engine].append(timed_run(engine, slots))
    print(f"K = {COOPERATORS}, N = {SAMPLES}, M = {USERS}; median (range) of {rounds} rounds")
    print(f"{'stock':12}{spread([speed / 1e6 for speed in stock])} MS/s")
    for engine, runs in timings.items():
        if engine == "statistic":
            speed = f"{spread([run.slots_per_second / 1e6 for run in runs])} million slots/s"
        else:
            speed = f"{spread([run.samples_per_second / 1e6 for run in runs])} MS/s"
        ratios = [run.samples_per_second / base for run, base in zip(runs, stock, strict=True)]
        peak = max(run.peak_megabytes for run in runs)
        print(f"{engine:12}{speed}, {spread(ratios, 4)} × stock, peak {peak:.0f} MB")
