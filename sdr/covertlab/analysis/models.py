"""Which theory a scenario is designed by, and which one really holds for it."""

import numpy as np

from covertlab.scenario.model import Scenario
from covertlab.theory.baselines import FixedTauModel, RandomModel
from covertlab.theory.channels import NearWillieModel, RicianModel
from covertlab.theory.link import Link
from covertlab.theory.models import ExactModel
from covertlab.theory.pilots import Estimation, PilotModel
from covertlab.theory.unequal import UnequalModel


def link_of(scenario: Scenario) -> Link:
    link, channel = scenario.link, scenario.channel
    return Link(
        users=link.users,
        epsilon=link.epsilon,
        max_power=link.max_power,
        noise_bob=link.noise_bob,
        noise_willie=link.noise_willie,
        gain_bob=float(np.mean(channel.gain_bob)),
        gain_willie=float(np.mean(channel.gain_willie)),
        alice_gain_bob=channel.alice_gain_bob,
        alice_gain_willie=channel.alice_gain_willie,
        alice_fading=channel.alice_fading,
    )


def assumed_model(scenario: Scenario, *, any_tau: bool = False) -> ExactModel:
    """What Bob knows of: the scheme and the mean gains, with independent Rayleigh fading.

    With `any_tau`, a fixed tau follows K even where the scenario gives one.
    """
    link, scheme, channel = link_of(scenario), scenario.cover.scheme, scenario.channel
    gains = np.array(channel.gain_bob), np.array(channel.gain_willie)
    if scheme == "fixed_tau":
        return FixedTauModel(link, *gains, None if any_tau else scenario.cover.tau)
    if channel.unequal and scheme != "jammer":
        return UnequalModel(link, *gains, by_lot=scheme == "random")
    return RandomModel(link) if scheme in ("random", "jammer") else ExactModel(link)


def pilot_model(scenario: Scenario, margin: float) -> PilotModel:
    link, pilots = link_of(scenario), scenario.pilots
    error = link.noise_bob / (pilots.power * link.gain_bob)
    lengths = pilots.broadcast_length, pilots.uplink_length(link.users)
    return PilotModel(link, Estimation(error / lengths[0], error / lengths[1], margin))


def true_model(scenario: Scenario, assumed: ExactModel, margin: float) -> ExactModel | None:
    """The theory of one slot of this scenario, or None for a combination that has none."""
    channel, scheme = scenario.channel, scenario.cover.scheme
    # A close Willie matters only where the cooperators are chosen by their gains at Bob.
    near = channel.willie_correlation > 0 and scheme in ("weakest", "fixed_tau")
    departures = [near, channel.rician_k > 0, scenario.pilots.enabled]
    if not any(departures):
        return assumed
    if sum(departures) > 1 or scheme not in ("weakest", "none") or channel.unequal:
        return None
    if near:
        return NearWillieModel(assumed.link, channel.willie_correlation)
    if scenario.pilots.enabled:
        return pilot_model(scenario, margin)
    if channel.alice_fading or channel.willie_correlation:
        return None
    return RicianModel(assumed.link, channel.rician_k)
