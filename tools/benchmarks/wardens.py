"""What the bound and the panel add to a run of the default size. In one process, with no folder."""

import time
from typing import Any

from benchmarks.timing import spread
from covertlab.designing.by_theory import by_theory
from covertlab.engines.runner import measure
from covertlab.judging.panel.bound import bound_of
from covertlab.scenario.loading import load_scenario

_NO_THEORY: dict[str, dict[str, Any]] = {
    "Rician fading near Bob": {"rician_k": 2, "willie_correlation": 0.5},
    "the same over 1,000 slots": {"rician_k": 2, "willie_correlation": 0.5, "window": 1000},
    "pilots with Nakagami fading": {"law": "nakagami", "nakagami_m": 2, "pilots.enabled": True},
}
_NO_BOUND: dict[str, dict[str, Any]] = {
    "4 antennas": {"detector": "covariance", "antennas": 4},
    "slow fading": {"slot_correlation": 0.9},
}


def main(rounds: int = 1) -> None:
    for name, keys in _NO_THEORY.items():
        scenario = load_scenario(None, keys | {"seed": 1, "slots": 300_000})
        segment, start = by_theory(scenario), time.perf_counter()
        bound = bound_of(segment)[0]
        print(f"the bound, {name}: {time.perf_counter() - start:.1f} s, {bound}")
    for name, keys in _NO_BOUND.items():
        for engine in ("equivalent", "statistic"):
            run = keys | {"engine": engine, "seed": 1}
            _seconds(run | {"slots": 100, "training_slots": 200})  # So that no round compiles.
            ratios = [_seconds(run) / _seconds(run | {"panel": "none"}) for _ in range(rounds)]
            print(f"the panel, {name}, on {engine}: {spread(ratios)} times as long")


def _seconds(keys: dict[str, Any]) -> float:
    start = time.perf_counter()
    measure(load_scenario(None, keys))
    return time.perf_counter() - start
