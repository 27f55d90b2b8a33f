"""From a scenario to a design: Alice's power, the cooperators, the threshold and the rate."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from covertlab.analysis.models import assumed_model, pilot_model, true_model
from covertlab.errors import InfeasibleError
from covertlab.scenario.model import Scenario
from covertlab.theory import paper
from covertlab.theory.baselines import FixedTauModel
from covertlab.theory.bob import RateRule, Reception
from covertlab.theory.models import ExactModel, Model, PaperModel
from covertlab.theory.optimiser import best_cooperators


@dataclass(frozen=True)
class Design:
    """A design, and what it achieves in an endless slot.

    `k_min` to `rate` come from the chosen model. `dep` to `energy_efficiency` are the exact values
    of that design, or None where the scenario has no theory. `covert` is None where the scenario
    voids the guarantee, and `notes` then says why.
    """

    model: str
    objective: str
    users: int
    epsilon: float
    k_min: int
    cooperators: int
    alice_power: float
    threshold: float
    rate: float  # Its mean, where Alice's link fades.
    dep: float | None
    covert: bool | None
    connection: float | None
    throughput: float | None
    energy_efficiency: float | None
    dep_paper: float
    upsilon: float
    cross_point: float
    fixed_tau: float | None
    tau_margin: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Blueprint:
    """A design with what a run needs beside it: the theory that holds, and Alice's rate rule."""

    design: Design
    assumed: ExactModel
    true: ExactModel | None
    rule: RateRule | None  # None for a fixed rate


def make_design(scenario: Scenario) -> Design:
    """Keep what the scenario fixes, and optimise the rest."""
    return make_blueprint(scenario).design


def make_blueprint(scenario: Scenario) -> Blueprint:
    return _blueprint(scenario.link_alone())


@lru_cache(maxsize=4)  # A warden's training, and repeated runs, ask for the same one again.
def _blueprint(scenario: Scenario) -> Blueprint:
    asked, assumed = scenario.link, assumed_model(scenario)
    link = assumed.link
    model: Model = PaperModel(link) if asked.model == "paper" else assumed
    k_min, k, power = _size(scenario, model, assumed)
    rate, rule = _rate(scenario, model, assumed.at_bob(k, power), k, power)
    margin = _margin(scenario, assumed, k, power)
    true = true_model(scenario, assumed, margin)

    dep = connection = throughput = efficiency = None
    if true is not None:
        dep = true.best_detection(k, power)[1]
        connection, throughput = true.at_bob(k, power).achieved(rule or rate)
        spent = true.mean_cooperators(k)
        efficiency = paper.energy_efficiency(throughput, spent, power, link)
    voided = _voided(scenario, true)
    covert = None if dep is None else dep >= 1 - asked.epsilon
    design = Design(
        model=asked.model,
        objective=asked.objective,
        users=asked.users,
        epsilon=asked.epsilon,
        k_min=k_min,
        cooperators=k,
        alice_power=power,
        threshold=model.threshold(k, power),
        rate=rate,
        dep=None if scenario.willie.has_score and covert else dep,
        covert=None if voided and covert else covert,
        connection=connection,
        throughput=throughput,
        energy_efficiency=efficiency,
        dep_paper=paper.min_dep(k, power, link),
        upsilon=paper.upsilon(link),
        cross_point=paper.cross_point(link),
        fixed_tau=assumed.tau_for(k) if isinstance(assumed, FixedTauModel) else None,
        tau_margin=margin,
        notes=(*voided, *_remarks(scenario, assumed, true, k, power, rule or rate, margin)),
    )
    return Blueprint(design, assumed, true, rule)


def _size(scenario: Scenario, model: Model, assumed: ExactModel) -> tuple[int, int, float]:
    """K_min, K and P_a."""
    asked, cover = scenario.link, scenario.cover
    k = {"none": 0, "jammer": 1}.get(cover.scheme, asked.cooperators)
    counting = model
    if isinstance(assumed, FixedTauModel) and cover.tau is not None:
        k = max(1, round(assumed.mean_on(cover.tau)))
        counting = assumed_model(scenario, any_tau=True) if model is assumed else model
    power = asked.alice_power
    if power is None:
        # No cover hides nothing, so that control keeps the best design's power.
        power = model.largest_power(k or best_cooperators(model, asked.objective))
    k_min = counting.k_min(power)
    if k is None and k_min > asked.users:
        raise InfeasibleError(
            f"alice_power = {power:g} at epsilon = {asked.epsilon:g} needs K_min = {k_min} "
            f"cooperators or more, but users = {asked.users}; raise --users, lower "
            f"--alice-power to {0.999 * model.largest_power(asked.users):.4g}, or raise --epsilon"
        )
    return k_min, k_min if k is None else k, power


def _rate(
    scenario: Scenario, model: Model, reception: Reception, k: int, power: float
) -> tuple[float, RateRule | None]:
    if scenario.link.rate is not None:
        return scenario.link.rate, None
    if not scenario.channel.alice_fading:
        return model.rate_and_throughput(k, power)[0], None
    if isinstance(model, PaperModel):
        rule = RateRule.proportional(model.rate_and_throughput(k, power)[0])
    else:
        rule = reception.best_rule()
    return rule.mean_rate(), rule


def _margin(scenario: Scenario, assumed: ExactModel, k: int, power: float) -> float:
    pilots = scenario.pilots
    if not pilots.enabled or pilots.margin is not None:
        return (pilots.margin or 1.0) if pilots.enabled else 1.0
    if k == 0:
        return 1.0
    model = pilot_model(scenario, 1.0)
    # The margin makes up for the pilots alone, not for a design that was never covert.
    return model.least_margin(k, power) if assumed.hides(k, power) else model.guard_margin(k)


def _voided(scenario: Scenario, true: ExactModel | None) -> list[str]:
    """The reasons why a DEP at or above 1 − epsilon would guarantee nothing."""
    reasons = []
    if true is None:
        reasons.append(
            "This combination of options has no theory, so its results are measured only."
        )
    if scenario.willie.has_score:
        reasons.append(
            f"The design holds against an energy detector; the {scenario.willie.detector} "
            "detector's DEP is measured only."
        )
    if scenario.channel.slot_correlation:
        reasons.append(
            "The gains persist from slot to slot, so a warden who compares slots does better "
            "than the DEP of one slot says."
        )
    return reasons


def _remarks(
    scenario: Scenario,
    assumed: ExactModel,
    true: ExactModel | None,
    k: int,
    power: float,
    rate: RateRule | float,
    margin: float,
) -> list[str]:
    channel, remarks = scenario.channel, []
    if channel.rician_k or channel.willie_correlation:
        remarks.append("The design assumes independent Rayleigh fading, which this channel is not.")
    if true is not None and channel.unequal and (replicas := true.replicas):
        deps = [replica.best_detection(k, power)[1] for replica in replicas]
        error = np.std(deps, ddof=1) / np.sqrt(len(deps))
        remarks.append(
            f"With unequal gains the DEP is numerical, with a standard error of {error:.1g}."
        )
    if true is not None and scenario.pilots.enabled:
        cases = {
            "ideal channel knowledge": assumed,
            "pilots and no margin": pilot_model(scenario, 1.0),
        }
        if margin != 1:
            cases[f"pilots and tau × {margin:.4g}"] = true
        remarks += [
            f"With {name}: DEP {model.best_detection(k, power)[1]:.5f}, throughput "
            f"{model.at_bob(k, power).achieved(rate)[1]:.4f}, "
            f"{model.mean_cooperators(k):.2f} cooperators in the mean."
            for name, model in cases.items()
        ]
    return remarks
