"""Giving a segment's warden his threshold, and the segment its prediction."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

from covertlab.analysis.prediction import Prediction, measured_only, predict, with_detection
from covertlab.arrays import Array
from covertlab.judging.training import briefed, train
from covertlab.judging.warden_faults import fault_of
from covertlab.judging.window_training import train_window
from covertlab.message.files import read_key
from covertlab.message.keying import keyed_schedule
from covertlab.models import user_code
from covertlab.models.setting import Setting
from covertlab.models.wardens.window import Window
from covertlab.simulating.segment import Segment
from covertlab.theory.laws import NotConverged


def ready(segment: Segment) -> Segment:
    """The threshold is the scenario's, or else theory's, or else trained on other slots."""
    scenario, design = segment.scenario, segment.design
    if scenario.message.is_whole:
        key = read_key("message.key_file", scenario.message.key_file)
        schedule = keyed_schedule(key, segment.seed, design.window, design.activity)
        segment = replace(segment, schedule=schedule)
    prepare = _ready_for_windows if design.window > 1 else _ready
    try:
        return prepare(segment)
    except NotConverged as reason:
        return prepare(replace(segment, blueprint=segment.blueprint.measured_only(reason)))


def _ready_for_windows(segment: Segment) -> Segment:
    blueprint, models, scenario = segment.blueprint, segment.models, segment.scenario
    has_theory = blueprint.true is not None and not models.slots_are_correlated
    best = segment.with_window_theory() if has_theory and models.warden.on_energy else None
    threshold, observed = scenario.willie.threshold, None
    segment = replace(segment, threshold_from="training" if threshold is None else "scenario")
    if best is None or models.warden.always_trains:
        training = train_window(briefed(segment))
        warden, observed = training.warden, training.observed
        each_slot = replace(segment, warden=cast(Window, warden).each_slot)
        segment = replace(segment, warden_fault=fault_of(each_slot))
        threshold = training.threshold if threshold is None else threshold
    elif threshold is None:
        return replace(best, threshold_from="theory")
    else:
        warden = best.warden
    prediction = _predicted(segment, threshold, observed, on_energy=False)
    prediction.theory["least_dep"] = best.prediction.theory["dep"] if best else None
    return replace(segment, warden=warden, prediction=prediction)


def _ready(segment: Segment) -> Segment:
    segment = briefed(segment)
    scenario, blueprint, warden = segment.scenario, segment.blueprint, segment.warden
    threshold, observed, own = scenario.willie.threshold, None, None
    if threshold is None:  # His own theory speaks of his own threshold.
        brief = blueprint.brief(Setting(scenario), segment.models, scenario.run.samples)
        own = user_code.call(warden.label, warden.theory, brief)
    by_theory = own is not None or (warden.on_energy and blueprint.true is not None)
    trains = threshold is None and (warden.always_trains or not by_theory)
    segment = replace(segment, threshold_from="theory" if threshold is None else "scenario")
    # With no theory, the plots take their axes from the training slots too.
    if trains or warden.learns or blueprint.true is None:
        training = train(segment)
        segment, observed = replace(segment, warden=training.warden), training.observed
        segment = replace(segment, warden_fault=fault_of(segment, training))
        if trains:
            threshold = training.threshold
            segment = replace(segment, threshold_from="training", training_spread=training.spread)
    prediction = _predicted(segment, threshold, observed, warden.on_energy)
    return replace(segment, prediction=with_detection(prediction, own) if own else prediction)


def _predicted(
    segment: Segment, threshold: float | None, observed: Mapping[str, Array] | None, on_energy: bool
) -> Prediction:
    if segment.blueprint.true is None:
        return measured_only(threshold or 0.0, observed)
    return predict(segment.blueprint, segment.scenario.run.samples, threshold, on_energy=on_energy)
