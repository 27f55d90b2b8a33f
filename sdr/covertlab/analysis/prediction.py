"""What a run of a design should measure with slots of N samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from covertlab.analysis.design import Blueprint
from covertlab.analysis.estimates import FIGURES
from covertlab.analysis.tally import bin_edges
from covertlab.arrays import Array
from covertlab.scenario.model import Scenario
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.models import ExactModel

_BINS = 80
# Student's t for 16 replicas, over the normal deviate, at the verdicts' level.
_FEW_REPLICAS = 1.32


@dataclass(frozen=True)
class Theory:
    """The predicted figures at Willie's threshold. None stands for "measured only".

    `errors` holds the standard errors of those that are numerical.
    """

    threshold: float
    dep: float | None
    false_alarm: float | None
    miss: float | None
    connection: float | None
    throughput: float | None
    errors: dict[str, float]


@dataclass(frozen=True)
class Prediction:
    """The figures, the histograms' axes, and each histogram's expected CDF at its bin edges."""

    theory: Theory
    axes: dict[str, dict[str, Any]]
    expected: dict[str, list[float] | None]


def predict(scenario: Scenario, blueprint: Blueprint, threshold: float | None = None) -> Prediction:
    """At `threshold`, or the scenario's, or else Willie's best for this N."""
    design, samples = blueprint.design, scenario.run.samples
    k, power = design.cooperators, design.alice_power
    # With no theory of its own, a scenario takes its axes and its threshold from the assumed one.
    model = blueprint.true or blueprint.assumed
    energy = model.at_willie(k, power).averaged(samples)
    if threshold is None:
        threshold = scenario.willie.threshold or energy.best()[0]
    reception, tau, counts = model.at_bob(k, power), model.tau(k), model.count_probabilities(k)

    disturbance = np.array(_span(laws.averaged_ratio(reception.disturbance, samples)))
    most, least = np.log2(
        1 + reception.signal * np.array([5 if reception.fading else 1, 1]) / disturbance
    )
    axes = {
        "energy": _axis(_span(energy.silent)[0], _span(energy.active)[1]),
        "tau": _axis(*_span(tau)) if tau else _axis(0, 1),
        "capacity": _axis(0 if reception.fading else min(least, 0.9 * design.rate), most),
        "cooperators": _count_axis(k, counts),
    }
    if blueprint.true is None:
        for name in ("energy", "tau"):
            axes[name] = _axis(0, 1.5 * axes[name]["high"])
        nothing = Theory(threshold, None, None, None, None, None, {})
        return Prediction(nothing, axes, dict.fromkeys(("silent", "active", *list(axes)[1:])))

    edges = {name: bin_edges(axis) for name, axis in axes.items()}
    below = np.ceil(edges["cooperators"]).astype(int)
    expected = {
        "silent": energy.silent.cdf(edges["energy"]).tolist(),
        "active": energy.active.cdf(edges["energy"]).tolist(),
        "tau": tau.cdf(edges["tau"]).tolist() if tau else None,
        "capacity": (1 - reception.connection(edges["capacity"], samples)).tolist(),
        "cooperators": None
        if counts is None
        else np.append(0, counts.cumsum()).take(below, mode="clip").tolist(),
    }

    def figures(of: ExactModel) -> list[float]:
        laws_ = energy if of is model else of.at_willie(k, power).averaged(samples)
        at_bob = reception if of is model else of.at_bob(k, power)
        alarm, miss = float(laws_.false_alarm(threshold)), float(laws_.miss(threshold))
        return [alarm + miss, alarm, miss, *at_bob.achieved(blueprint.rule or design.rate, samples)]

    values: dict[str, float | None] = dict(zip(FIGURES, figures(model), strict=True))
    if scenario.willie.has_score:
        values |= dict.fromkeys(("dep", "false_alarm", "miss"))
    errors = {}
    if replicas := [figures(replica) for replica in model.replicas]:
        spreads = _FEW_REPLICAS * np.std(replicas, axis=0, ddof=1) / np.sqrt(len(replicas))
        errors = dict(zip(FIGURES, spreads.tolist(), strict=True))
    return Prediction(Theory(threshold, **values, errors=errors), axes, expected)


def _span(law: Law) -> tuple[float, float]:
    """About all but 0.05% at each end."""
    reached = np.maximum.accumulate(law.cdf(law.landmarks)).clip(1e-13, 1 - 1e-13)
    low, high = np.interp([-3.3, 3.3], special.ndtri(reached), law.landmarks)
    return float(low), float(high)


def _axis(low: float, high: float) -> dict[str, Any]:
    return {"low": float(low), "high": float(high), "bins": _BINS}


def _count_axis(cooperators: int, probabilities: Array | None) -> dict[str, Any]:
    """Bins of a whole number of cooperators each."""
    low = high = cooperators
    if probabilities is not None:
        low, high = np.searchsorted(probabilities.cumsum(), [1e-4, 1 - 1e-4]).tolist()
    width = (high - low) // _BINS + 1
    bins = (high - low) // width + 1
    return {"low": low - 0.5, "high": low - 0.5 + bins * width, "bins": bins}
