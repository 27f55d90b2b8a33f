"""How the time of a slot and the peak memory grow with the job."""

from benchmarks.timing import COOPERATORS, SAMPLES, USERS, timed_run

_SLOTS = {"waveform": 30_000, "equivalent": 120_000, "statistic": 2_000_000}


def main() -> None:
    print(f"{'':12}{'':14}{'slots/s':>12}{'MS/s':>9}{'time a slot':>13}{'peak MB':>9}")
    for engine, slots in _SLOTS.items():
        cases = {
            "usual": timed_run(engine, slots),
            "10 × M": timed_run(engine, slots // 2, users=10 * USERS),
            "10 × K": timed_run(engine, slots // 3, cooperators=10 * COOPERATORS),
            "10 × N": timed_run(engine, slots // 5, samples=10 * SAMPLES),
            "10 × slots": timed_run(engine, 10 * slots),
            "N = 16": timed_run(engine, max(slots, 400_000), samples=16),
        }
        for name, run in cases.items():
            ratio = cases["usual"].slots_per_second / run.slots_per_second
            samples = "" if engine == "statistic" else f"{run.samples_per_second / 1e6:.1f}"
            print(
                f"{engine:12}{name:14}{run.slots_per_second:12,.0f}{samples:>9}"
                f"{ratio:12.2f}×{run.peak_megabytes:9.0f}",
                flush=True,
            )
