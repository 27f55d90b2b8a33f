"""How often the 95% intervals of real runs hold the true value."""

from typing import Any

from scipy import stats

from covertlab.analysis.estimates import ends
from covertlab.engines.runner import measure
from covertlab.records.manifest import FIGURES
from covertlab.scenario.loading import load_scenario

# Designs are given outright, so that no run spends its time searching for one.
_DEFAULT = {"cooperators": 16, "alice_power": 0.4921, "engine": "statistic"}
_PAIRED = _DEFAULT | {"paired": True}
_STRICT = _PAIRED | {"epsilon": 0.001, "alice_power": 0.00976}
CASES: dict[str, dict[str, Any]] = {
    "statistic": _DEFAULT | {"slots": 20_000},
    "statistic, --precision 0.01": _DEFAULT | {"precision": 0.01},
    "waveform, N = 64": _DEFAULT | {"engine": "waveform", "slots": 6000, "samples": 64},
    "equivalent, N = 64, --precision 0.02": _DEFAULT
    | {"engine": "equivalent", "precision": 0.02, "samples": 64},
    "paired, epsilon 0.05": _PAIRED | {"slots": 20_000},
    "paired, epsilon 0.05, --precision 0.002": _PAIRED | {"precision": 0.002},
    "paired, epsilon 0.05, waveform, N = 64": _PAIRED
    | {"engine": "waveform", "slots": 6000, "samples": 64},
    "paired, epsilon 0.001": _STRICT | {"slots": 100_000},
    "paired, epsilon 0.001, --precision 0.0001": _STRICT | {"precision": 0.0001},
}
# With so few events no interval can cover exactly 95%, so these are held to at least that.
SPARSE_CASES: dict[str, dict[str, Any]] = {
    "paired, about 3 pairs differ": _STRICT | {"slots": 3000},
    "paired, mostly no pair differs": _STRICT | {"slots": 1000, "alice_power": 0.0005},
}


def main(runs: int, first_seed: int) -> None:
    cases = CASES | SPARSE_CASES
    for index, (name, keys) in enumerate(cases.items()):
        covered, flagged = dict.fromkeys(FIGURES, 0), 0
        start = first_seed + index * runs
        for seed in range(start, start + runs):
            summary = measure(load_scenario(None, keys | {"seed": seed}))
            flagged += summary["agrees"] is False or summary["verdict"] == "violated"
            for figure in FIGURES:
                _, low, high = ends(summary["measured"][figure])
                covered[figure] += low <= (summary["theory"][figure] or 0) <= high
        shares = ", ".join(f"{figure} {count / runs:.1%}" for figure, count in covered.items())
        print(f"coverage over {runs} seeds, {name}: {shares}; {flagged} flagged", flush=True)
        level, side = 1e-3 / (len(cases) * len(FIGURES)), "two-sided" if name in CASES else "less"
        assert all(stats.binomtest(n, runs, 0.95, side).pvalue > level for n in covered.values())
