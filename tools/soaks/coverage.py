"""How often the 95% intervals of real runs hold the true value."""

from typing import Any

from covertlab.analysis.estimates import FIGURES
from covertlab.analysis.intervals import Share
from covertlab.engines.runner import measure
from covertlab.scenario.loading import load_scenario

CASES: dict[str, dict[str, Any]] = {
    "statistic": {"engine": "statistic", "slots": 20_000},
    "statistic, --precision 0.01": {"engine": "statistic", "precision": 0.01},
    "waveform, N = 64": {"engine": "waveform", "slots": 6000, "samples": 64},
    "equivalent, N = 64, --precision 0.02": {
        "engine": "equivalent",
        "precision": 0.02,
        "samples": 64,
    },
}
# The default design, given outright so that no run spends its time searching for it.
_DESIGN = {"cooperators": 16, "alice_power": 0.4921}


def main(runs: int, first_seed: int) -> None:
    for index, (name, keys) in enumerate(CASES.items()):
        covered, flagged = dict.fromkeys(FIGURES, 0), 0
        start = first_seed + index * runs
        for seed in range(start, start + runs):
            summary = measure(load_scenario(None, {**_DESIGN, **keys, "seed": seed}))
            flagged += summary["agrees"] is False or summary["verdict"] == "violated"
            for figure, interval in summary["measured"].items():
                covered[figure] += interval["low"] <= summary["theory"][figure] <= interval["high"]
        shares = ", ".join(f"{figure} {count / runs:.1%}" for figure, count in covered.items())
        print(f"coverage over {runs} seeds, {name}: {shares}; {flagged} flagged", flush=True)
        level = 1e-3 / (len(CASES) * len(FIGURES))
        assert all(Share(count, runs).p_value(0.95) > level for count in covered.values())
