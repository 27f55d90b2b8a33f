"""What a run of a design should measure with slots of N samples."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from covertlab.analysis.blueprint import Blueprint
from covertlab.analysis.design import Design
from covertlab.analysis.tally import bin_edges
from covertlab.arrays import Reals
from covertlab.models.wardens.base import Detection
from covertlab.records.limits import Numbers
from covertlab.records.manifest import Axis, TheoryRecord
from covertlab.theory import laws
from covertlab.theory.laws import Law
from covertlab.theory.window import Evidence

_BINS = 80
_NEGLIGIBLE = 1e-6
# How well a window's DEP is split into its false alarms and its misses.
_SPLIT_ERROR = 1e-3
_CURVES = ("silent", "active", "tau", "capacity", "cooperators")


@dataclass(frozen=True)
class Prediction:
    """The figures, the histograms' axes, and each histogram's expected CDF at its bin edges.

    In `theory`, None stands for "measured only", and `errors` holds the standard errors of the
    figures that are numerical: a third of each one's bound.
    """

    theory: TheoryRecord
    axes: dict[str, Axis]
    expected: dict[str, Numbers | None]


def predict(
    blueprint: Blueprint,
    samples: int,
    threshold: float | None,
    *,
    on_energy: bool = True,
    at_willie: float | None = None,
) -> Prediction:
    """At `threshold`, or else with Willie's best test for this N.

    A warden who is not `on_energy` gets no figures here. `at_willie` is his number of independent
    samples, where a filter makes that differ from N.
    """
    design, model = blueprint.design, blueprint.true
    assert model is not None
    k, power, independent = design.cooperators, design.alice_power, at_willie or samples
    energy = model.at_willie(k, power).averaged(independent)  # type: ignore[arg-type]
    best = energy.best_test() if on_energy else None
    thresholds = best.thresholds if best and threshold is None else (threshold or 0.0,)
    if threshold is None:
        threshold = best.plain if best else np.nan
    reception, tau, counts = model.at_bob(k, power), model.tau(k), model.count_probabilities(k)

    disturbance = np.array(_span(laws.averaged_ratio(reception.disturbance, samples)))
    most, fewest = np.log2(
        1 + reception.signal * np.array([5 if reception.fading else 1, 1]) / disturbance
    )
    axes = {
        "energy": _axis(_span(energy.silent)[0], _span(energy.active)[1]),
        "tau": _axis(*_span(tau)) if tau else _axis(0, 1),
        "capacity": _axis(0 if reception.fading else min(fewest, 0.9 * design.rate), most),
        "cooperators": _count_axis(*_likely_counts(k, counts)),
    }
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

    theory = _no_theory(threshold)
    theory["least_dep"], theory["decoding"] = best.dep if best else None, design.decoding
    if len(thresholds) > 1:
        theory["thresholds"] = list(thresholds)
    rate = blueprint.rule or design.rate
    theory["connection"], theory["throughput"] = reception.achieved(rate, samples)
    errors = {"connection": reception.disturbance.error}
    errors["throughput"] = errors["connection"] * design.rate
    if on_energy:
        alarm, miss = energy.errors(thresholds)
        theory["false_alarm"], theory["miss"], theory["dep"] = alarm, miss, alarm + miss
        errors |= {
            "false_alarm": energy.silent.error * len(thresholds),
            "miss": energy.active.error * len(thresholds),
            "dep": energy.error * len(thresholds),
        }
    theory["errors"] = {
        name: float(error) / 3 for name, error in errors.items() if error > _NEGLIGIBLE
    }
    return Prediction(theory, axes, expected)


def with_detection(prediction: Prediction, own: Detection) -> Prediction:
    """The prediction for a warden who has a theory of his own."""
    theory = prediction.theory.copy()
    theory["threshold"], theory["false_alarm"] = float(own.threshold), float(own.false_alarm)
    theory["miss"], theory["dep"] = float(own.miss), float(own.false_alarm + own.miss)
    return Prediction(theory, prediction.axes, prediction.expected)


def with_window(prediction: Prediction, evidence: Evidence, design: Design) -> Prediction:
    """The prediction for the warden who adds up this evidence over the design's window."""
    theory, window = prediction.theory.copy(), design.window
    theory["dep"] = theory["least_dep"] = dep = evidence.least_dep(window)
    # His cells lose a little against the least DEP.
    errors = {"dep": abs(evidence.dep(window) - dep) + design.dep_error}
    if (alarm := evidence.false_alarm(window)) is not None:
        theory["false_alarm"], theory["miss"] = min(alarm, dep), max(dep - alarm, 0.0)
        errors |= dict.fromkeys(("false_alarm", "miss"), errors["dep"] + _SPLIT_ERROR)
    theory["errors"] = theory["errors"] | {name: error / 3 for name, error in errors.items()}
    return Prediction(theory, prediction.axes, prediction.expected | {"evidence": evidence.moments})


def measured_only(threshold: float, observed: Mapping[str, Reals] | None = None) -> Prediction:
    """No figures and no curves. The axes are fitted to Willie's training slots, if any."""
    axes = {name: _axis(0, 1) for name in ("energy", *_CURVES[2:])}
    for name, values in (observed or {}).items():
        if (known := values[np.isfinite(values)]).size:
            low, high = np.quantile(known, [1e-3, 1 - 1e-3])
            room = 0.1 * (high - low) or 0.1 * abs(high) or 1.0
            axes[name] = _axis(max(low - room, min(low, 0)), high + room)
            if name == "cooperators":
                axes[name] = _count_axis(int(known.min()), int(known.max()))
    return Prediction(_no_theory(threshold), axes, dict.fromkeys(_CURVES))


def _no_theory(threshold: float) -> TheoryRecord:
    return TheoryRecord(
        threshold=threshold,
        dep=None,
        false_alarm=None,
        miss=None,
        connection=None,
        throughput=None,
        errors={},
        least_dep=None,
        decoding=None,
    )


def _span(law: Law) -> tuple[float, float]:
    """About all but 0.05% at each end."""
    reached = np.maximum.accumulate(law.cdf(law.landmarks)).clip(1e-13, 1 - 1e-13)
    low, high = np.interp([-3.3, 3.3], special.ndtri(reached), law.landmarks)
    return float(low), float(high)


def _axis(low: float, high: float) -> Axis:
    return Axis(low=float(low), high=float(high), bins=_BINS)


def _likely_counts(cooperators: int, probabilities: Reals | None) -> tuple[int, int]:
    if probabilities is None:
        return cooperators, cooperators
    low, high = np.searchsorted(probabilities.cumsum(), [1e-4, 1 - 1e-4]).tolist()
    return low, high


def _count_axis(low: int, high: int) -> Axis:
    """Bins of a whole number of cooperators each."""
    width = (high - low) // _BINS + 1
    bins = (high - low) // width + 1
    return Axis(low=low - 0.5, high=low - 0.5 + bins * width, bins=bins)
