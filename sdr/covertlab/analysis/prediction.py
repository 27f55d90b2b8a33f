"""What a run of a design should measure with slots of N samples."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from covertlab.analysis.design import Design, exact_model
from covertlab.analysis.tally import bin_edges
from covertlab.scenario.model import Scenario
from covertlab.theory import laws
from covertlab.theory.laws import Law

_BINS = 80


@dataclass(frozen=True)
class Theory:
    """The predicted figures at Willie's threshold. None stands for "measured only"."""

    threshold: float
    dep: float | None
    false_alarm: float | None
    miss: float | None
    connection: float | None
    throughput: float | None
    errors: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Prediction:
    """The figures, the histograms' axes, and each histogram's expected CDF at its bin edges."""

    theory: Theory
    axes: dict[str, dict[str, Any]]
    expected: dict[str, list[float] | None]


def predict(scenario: Scenario, design: Design) -> Prediction:
    model, samples = exact_model(scenario), scenario.run.samples
    k, power = design.cooperators, design.alice_power
    energy = model.at_willie(k, power).averaged(samples)
    threshold = scenario.willie.threshold or energy.best()[0]
    reception, tau = model.at_bob(k, power), model.tau(k)
    connection = float(reception.connection(design.rate, samples))
    theory = Theory(
        threshold=threshold,
        dep=float(energy.dep(threshold)),
        false_alarm=float(energy.false_alarm(threshold)),
        miss=float(energy.miss(threshold)),
        connection=connection,
        throughput=design.rate * connection,
    )
    disturbance = laws.averaged_ratio(reception.disturbance, samples)
    capacities = np.log2(1 + reception.signal / np.array(_span(disturbance)))
    axes = {
        "energy": _axis(_span(energy.silent)[0], _span(energy.active)[1]),
        "tau": _axis(*_span(tau)) if tau else _axis(0, 1),
        "capacity": _axis(min(capacities[1], 0.9 * design.rate), capacities[0]),
        "cooperators": {"low": k - 0.5, "high": k + 0.5, "bins": 1},
    }
    edges = {name: bin_edges(axis) for name, axis in axes.items()}
    expected = {
        "silent": energy.silent.cdf(edges["energy"]).tolist(),
        "active": energy.active.cdf(edges["energy"]).tolist(),
        "tau": tau.cdf(edges["tau"]).tolist() if tau else None,
        "capacity": (1 - reception.connection(edges["capacity"], samples)).tolist(),
        "cooperators": None,
    }
    return Prediction(theory, axes, expected)


def _span(law: Law) -> tuple[float, float]:
    """About all but 0.05% at each end."""
    scores = np.array([-3.3, 3.3])
    reached = np.maximum.accumulate(law.cdf(law.landmarks)).clip(1e-13, 1 - 1e-13)
    low, high = np.interp(scores, special.ndtri(reached), law.landmarks)
    return float(low), float(high)


def _axis(low: float, high: float) -> dict[str, Any]:
    return {"low": float(low), "high": float(high), "bins": _BINS}
