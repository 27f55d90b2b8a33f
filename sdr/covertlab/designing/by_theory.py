"""A design by theory: Alice's power, the cooperators, the threshold and the rate."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import cast

from covertlab.analysis import wording
from covertlab.analysis.blueprint import Blueprint
from covertlab.analysis.design import Design
from covertlab.designing.notes import (
    channel_notes,
    delivery_notes,
    model_notes,
    pilot_notes,
    voiding_notes,
)
from covertlab.designing.theories import (
    Theories,
    design_samples,
    for_bob,
    is_sized_by_the_truth,
    over_the_window,
    pilot_model,
    theories,
)
from covertlab.errors import InfeasibleError
from covertlab.judging.panel.assumptions import why_no_bound
from covertlab.models import user_code
from covertlab.models.resolve import Models, resolve
from covertlab.models.setting import Setting
from covertlab.models.wardens.base import Brief, Detection
from covertlab.models.wardens.energy import Energy
from covertlab.scenario.model import Scenario
from covertlab.simulating.segment import Segment
from covertlab.theory import paper
from covertlab.theory.bob import RateRule
from covertlab.theory.finite_code import decoding
from covertlab.theory.finite_slot import MeasuringBob, divergence
from covertlab.theory.given_laws import LawModel
from covertlab.theory.laws import NotConverged
from covertlab.theory.models import ExactModel, Model, PaperModel
from covertlab.theory.optimiser import best_design
from covertlab.theory.steady import SteadyModel


def by_theory(scenario: Scenario, models: Models | None = None) -> Segment:
    """Keep what the scenario fixes, and optimise the rest. That is enough to plan slots."""
    models = models or resolve(scenario)
    if models.own or scenario.channel.trace_file:
        blueprint = _blueprint(Setting(scenario.link_alone()), models)
    else:
        blueprint = _built_in_blueprint(scenario.link_alone())
    return Segment(scenario, models, blueprint, models.warden)


@lru_cache(maxsize=4)  # Repeated runs ask for the same one again.
def _built_in_blueprint(scenario: Scenario) -> Blueprint:
    return _blueprint(Setting(scenario), resolve(scenario))


def _blueprint(setting: Setting, models: Models) -> Blueprint:
    made = _checked(setting, models)
    notes = (*made.design.notes, *channel_notes(setting.scenario, models, made.design.fixed_tau))
    return replace(made, design=replace(made.design, notes=notes))


def _checked(setting: Setting, models: Models) -> Blueprint:
    found = theories(setting, models)
    try:
        sized = _sized(setting, models, found)
    except NotConverged as reason:
        stand_in = Theories(ExactModel(setting.link), None, borrowed=True)
        return _sized(setting, models, stand_in).measured_only(reason)
    try:
        return _judged(setting, models, found, sized)
    except NotConverged as reason:
        return sized.measured_only(reason)


def _sized(setting: Setting, models: Models, found: Theories) -> Blueprint:
    """K, P_a and R, with no claim about them yet."""
    scenario, link, cover = setting.scenario, setting.link, models.cover
    asked, sizing = scenario.link, found.sizing
    model: Model = PaperModel(link) if asked.model == "paper" else over_the_window(setting, sizing)
    model = for_bob(setting, model, sizing)
    k_min, k, power = _size(setting, models, model, sizing)
    rate, rule = _rate(scenario, model, sizing, k, power)
    # The paper's closed forms speak of users who are on or off, under Gaussian fading.
    papers = cover.on_off and models.law.draws_any_slot and found.true is not None
    papers &= asked.window == 1
    true = found.true
    has_margin = scenario.pilots.enabled and cover.is_weakest and not found.borrowed
    margin = _margin(setting, sizing, k, power) if has_margin else 1.0
    if true is not None and has_margin and not is_sized_by_the_truth(scenario):
        true = pilot_model(setting, margin)
    design = Design(
        model=asked.model,
        objective=asked.objective,
        users=asked.users,
        epsilon=asked.epsilon,
        k_min=None if found.borrowed or (true is None and not models.law.draws_any_slot) else k_min,
        cooperators=k,
        alice_power=power,
        threshold=None if true is None or asked.window > 1 else model.threshold(k, power),
        rate=rate,
        dep=None,
        covert=None,
        connection=None,
        throughput=None,
        energy_efficiency=None,
        dep_paper=paper.min_dep(k, power, link) if papers else None,
        upsilon=paper.upsilon(link),
        cross_point=paper.cross_point(link),
        fixed_tau=cover.held_tau(setting, k),
        tau_margin=margin,
        notes=(),
        warden=wording.on_slots(models.warden.label, models.warden.memory_slots, asked.window),
        samples=design_samples(setting, true),
        window=asked.window,
        activity=asked.sending_chance,
        constraint=asked.constraint,
        borrowed=found.true is not sizing and None in (asked.cooperators, asked.alice_power),
    )
    return Blueprint(design, true, rule)


def _judged(setting: Setting, models: Models, found: Theories, sized: Blueprint) -> Blueprint:
    """The design with what the true theory says of it."""
    design, true, scenario = sized.design, sized.true, setting.scenario
    k, power, rate = design.cooperators, design.alice_power, sized.rule or design.rate
    brief = sized.brief(setting, models, design.samples)
    own = warden_theory(models, brief) if design.window == 1 else None
    voided = voiding_notes(scenario, models, true is not None, own is not None)
    if true is None:
        return replace(sized, design=replace(design, notes=(*voided, *model_notes(found))))
    reception = true.at_bob(k, power)
    at_bob = None if scenario.link.endless_slot else setting.samples
    connection, throughput = reception.achieved(rate, at_bob)
    watched, warden = over_the_window(setting, true), design.warden
    dep, error = watched.best_detection(k, power)[1], watched.dep_error(k, power)
    # A warden who does worse than the energy detector shows nothing about a link that leaks.
    if own is not None and (own.false_alarm + own.miss <= dep or dep - error >= 1 - design.epsilon):
        dep = own.false_alarm + own.miss
    elif not models.warden.on_energy and dep - error < 1 - design.epsilon:
        warden = wording.on_slots(Energy.label, 0, design.window)
    covert, nats = dep - error >= 1 - design.epsilon, None
    if not why_no_bound(scenario, models):
        nats = divergence(true, k, power, setting.samples, design.window, design.activity)
        covert &= design.constraint == "dep" or nats <= 2 * design.epsilon**2
    notes = [*voided, *model_notes(found), *delivery_notes(design.rate, connection)]
    if error >= (1e-5 if design.window == 1 else 1e-4):
        notes.append(f"The DEP is numerical, and good to {error:.1g}; the verdict allows for that.")
    if models.uses_pilots(scenario) and not is_sized_by_the_truth(scenario):
        notes += pilot_notes(setting, found.sizing, k, power, rate, design.tau_margin)
    spent = true.mean_cooperators(k) * models.cover.mean_power
    judged = replace(
        design,
        dep=None if covert and own is None and not models.warden.on_energy else dep,
        covert=None if voided and covert else covert,
        connection=connection,
        throughput=throughput,
        energy_efficiency=paper.energy_efficiency(throughput, spent, power, setting.link),
        notes=tuple(notes),
        warden=warden,
        dep_error=error,
        decoding=decoding(reception, rate, setting.samples),
        divergence=None if nats == math.inf else nats,
    )
    if design.window > 1 and models.slots_are_correlated:
        judged = replace(judged, dep=None, covert=None, dep_error=0.0)
    return replace(sized, design=judged)


def warden_theory(models: Models, brief: Brief) -> Detection | None:
    """What a warden who decides on a score of his own says of himself."""
    warden = user_code.fresh(models.warden)
    if warden.on_energy or not warden.has_theory:
        return None
    user_code.call(warden.label, warden.start, brief)
    return user_code.call(warden.label, warden.theory, brief)


def _size(
    setting: Setting, models: Models, model: Model, sizing: ExactModel
) -> tuple[int | None, int, float]:
    """K_min, K and P_a."""
    asked, cover = setting.scenario.link, models.cover
    fixed = models.fixed_cooperators(setting)
    if fixed == 0 and isinstance(sizing, SteadyModel):  # There, Willie's noise hides her.
        return None, 0, asked.alice_power or model.largest_power(0)
    k, power = best_design(
        model, asked.objective, rate=asked.rate, cooperators=fixed, alice_power=asked.alice_power
    )
    if cover.fixed_count is not None and isinstance(sizing, LawModel):
        return None, k, power
    counting = cover.counting_theory(setting) if asked.model != "paper" else None
    k_min = (over_the_window(setting, counting) if counting else model).k_min(power)
    if k > asked.users:
        raise InfeasibleError(
            f"alice_power = {power:g} at epsilon = {asked.epsilon:g} needs K_min = {k_min} "
            f"cooperators or more, but users = {asked.users}; raise --users, lower "
            f"--alice-power to {0.999 * model.largest_power(asked.users):.4g}, or raise --epsilon"
        )
    stops_at_m = asked.window > 1 or asked.is_for_n_samples
    return None if stops_at_m and k_min > asked.users else k_min, k, power


def _rate(
    scenario: Scenario, model: Model, sizing: ExactModel, k: int, power: float
) -> tuple[float, RateRule | None]:
    if scenario.link.rate is not None:
        return scenario.link.rate, None
    if not scenario.channel.alice_fading:
        return model.rate_and_throughput(k, power)[0], None
    if isinstance(model, PaperModel):
        rule = RateRule.proportional(model.rate_and_throughput(k, power)[0])
    elif isinstance(model, MeasuringBob):
        rule = cast(RateRule, model.best(k, power)[0])
    else:
        rule = sizing.at_bob(k, power).best_rule()
    return rule.mean_rate(), rule


def _margin(setting: Setting, sizing: ExactModel, k: int, power: float) -> float:
    pilots = setting.scenario.pilots
    if pilots.margin is not None or is_sized_by_the_truth(setting.scenario) or k == 0:
        return pilots.margin or 1.0
    model = pilot_model(setting, 1.0)
    # The margin makes up for the pilots alone, not for a design that was never covert.
    return model.least_margin(k, power) if sizing.hides(k, power) else model.guard_margin(k)
