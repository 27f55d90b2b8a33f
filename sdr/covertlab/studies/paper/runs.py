"""The runs behind the measured points, and how long each is."""

from dataclasses import dataclass, field
from typing import Any

from covertlab.scenario.model import Scenario
from covertlab.studies.grid import point_seed
from covertlab.studies.job import Job, changed_keys
from covertlab.studies.paper.power_rules import RULES, rule_keys
from covertlab.studies.results import Result

# The settings of the paper's figures.
USERS = 500
THRESHOLD_COOPERATORS = (15, 25)
HIDDEN_POWERS = (0.67, 0.83)
RATE_POWER = 0.83
RATE_EPSILONS = (0.03, 0.025)
POPULATIONS = (200, 500, 1000)
OBJECTIVES = ("throughput", "energy")
CURVES = (*((users, "throughput") for users in POPULATIONS), (USERS, "energy"))

# Willie's gains don't depend on M, which the paper's Figs. 2 and 3 leave open; few are quick.
WILLIE_USERS = 100
THRESHOLD_SPAN = (2.0, 44.0)
RATE_SPAN = (0.004, 0.09)
_RATES = (0.02, 0.034, 0.044, 0.052, 0.056, 0.06, 0.064, 0.067, 0.07, 0.073, 0.077, 0.084)

# By how much pairs cut each kind of run. A pair has Alice in it, as one unpaired slot in two has,
# and near the covert limit its DEP has about an eighth of the variance, or less.
_PAIRED_SAVINGS = {"threshold": 8, "willie": 8, "cooperators": 8, "rate": 2, "bob": 2}

# A run's kind, then its place within that kind.
Name = tuple[Any, ...]
Measurements = dict[Name, Result]


@dataclass(frozen=True)
class Effort:
    """How many points are measured, and on how many slots."""

    threshold_slots: int
    cooperators: dict[float, tuple[int, ...]]
    cooperator_slots: int
    rate_slots: int
    # Bob's points. His SINR's noise falls with N, and it matters most with few cooperators.
    bob_epsilons: tuple[float, ...]
    bob_slots: int
    bob_samples: dict[str, int]
    # Willie's points. A smaller advantage takes more slots to see.
    willie_slots: dict[float, int]
    # The step in epsilon along the curves of theory.
    curve_step: float
    # The link on which the power rules are compared, and its pairs of slots.
    rule_keys: dict[str, Any]


FULL = Effort(
    threshold_slots=200_000,
    cooperators={0.67: (1, 4, 12, 28, 55, 85), 0.83: (2, 7, 18, 43, 70, 100)},
    cooperator_slots=300_000,
    rate_slots=20_000,
    bob_epsilons=(0.02, 0.05, 0.08, 0.11, 0.14),
    bob_slots=2000,
    bob_samples={"throughput": 32_768, "energy": 65_536},
    willie_slots={0.02: 800_000, 0.05: 400_000, 0.08: 200_000, 0.11: 200_000, 0.14: 200_000},
    curve_step=0.0025,
    rule_keys={
        "users": 100,
        "epsilon": 0.05,
        "samples": 256,
        "slots": 200_000,
        "training_slots": 60_000,
    },
)
QUICK = Effort(
    threshold_slots=10_000,
    cooperators={0.67: (4, 28), 0.83: (7, 43)},
    cooperator_slots=25_000,
    rate_slots=1500,
    bob_epsilons=(0.05, 0.11),
    bob_slots=400,
    bob_samples={"throughput": 16_384, "energy": 32_768},
    willie_slots={0.05: 30_000, 0.11: 15_000},
    curve_step=0.01,
    rule_keys={"users": 40, "epsilon": 0.1, "samples": 256, "slots": 30_000},
)


@dataclass(frozen=True)
class _Run:
    keys: dict[str, Any]
    engine: str = "equivalent"
    thresholds: list[float] = field(default_factory=list)
    rates: list[float] = field(default_factory=list)


def probed_thresholds(cooperators: int) -> list[float]:
    """Every second whole number about Lemma 2's best threshold, K + 1."""
    reach = range(-10, 14, 2) if cooperators < 20 else range(-14, 18, 2)
    return [cooperators + 1.0 + step for step in reach]


def probed_rates(epsilon: float) -> list[float]:
    """Rates on both sides of the peak, which moves about as the fourth power of epsilon."""
    return [round(rate * (epsilon / 0.03) ** 4, 5) for rate in _RATES]


def _runs(effort: Effort) -> dict[Name, _Run]:
    runs: dict[Name, _Run] = {}
    for name, rule in RULES.items():
        # Where the powers never vary, to be told them is no news.
        for told in (False, True)[: 1 + rule.varies]:
            runs["rule", "told" if told else "untold", name] = _Run(
                rule_keys(name, told) | effort.rule_keys | {"paired": True}
            )
    for k in THRESHOLD_COOPERATORS:
        keys = {"users": WILLIE_USERS, "cooperators": k, "alice_power": 1}
        runs["threshold", k] = _Run(
            keys | {"samples": 1024, "slots": effort.threshold_slots},
            engine="waveform",
            thresholds=probed_thresholds(k),
        )
    for epsilon, slots in effort.willie_slots.items():
        for objective in OBJECTIVES:
            for model in ("exact", "paper"):
                design = {"epsilon": epsilon, "objective": objective, "model": model}
                runs["willie", model, objective, epsilon] = _Run(
                    design | {"users": USERS, "samples": 256, "slots": slots}
                )
    for power, counts in effort.cooperators.items():
        for k in counts:
            sized = {"users": WILLIE_USERS, "cooperators": k, "alice_power": power}
            runs["cooperators", power, k] = _Run(
                sized | {"samples": 512, "slots": effort.cooperator_slots}
            )
    for epsilon in RATE_EPSILONS:
        link = {"users": USERS, "epsilon": epsilon, "alice_power": RATE_POWER, "model": "paper"}
        runs["rate", epsilon] = _Run(
            link | {"samples": 4096, "slots": effort.rate_slots}, rates=probed_rates(epsilon)
        )
    for users, objective in CURVES:
        for epsilon in effort.bob_epsilons:
            design = {"users": users, "epsilon": epsilon, "objective": objective}
            runs["bob", users, objective, epsilon] = _Run(
                design | {"samples": effort.bob_samples[objective], "slots": effort.bob_slots}
            )
    return runs


def make_jobs(
    effort: Effort, seed: int, engine: str | None, paired: bool = False
) -> dict[Name, Job]:
    """The long runs come first, so that the workers finish together."""
    runs, jobs = _runs(effort), {}
    for name, run in runs.items():
        chosen = {"engine": engine or run.engine, "seed": point_seed(seed, {"run": name})}
        if paired and name[0] in _PAIRED_SAVINGS:
            chosen |= {"paired": True, "slots": run.keys["slots"] // _PAIRED_SAVINGS[name[0]]}
        keys = changed_keys(Scenario().changed(run.keys | chosen))
        jobs[name] = Job(keys, len(runs), probes={"thresholds": run.thresholds, "rates": run.rates})
    return jobs


def of_kind(measurements: Measurements, *prefix: Any) -> dict[Any, Result]:
    """The results whose names start so, by the last part of their names."""
    return {name[-1]: result for name, result in measurements.items() if name[:-1] == prefix}
