"""From a scenario to a design: Alice's power, the cooperators, the threshold and the rate."""

from dataclasses import dataclass

from covertlab.errors import InfeasibleError
from covertlab.scenario.model import Scenario
from covertlab.theory import paper
from covertlab.theory.link import Link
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
    rate: float
    dep: float | None
    covert: bool | None
    connection: float | None
    throughput: float | None
    energy_efficiency: float | None
    dep_paper: float
    upsilon: float
    cross_point: float
    tau_margin: float = 1.0
    notes: tuple[str, ...] = ()


def link_of(scenario: Scenario) -> Link:
    link, channel = scenario.link, scenario.channel
    return Link(
        users=link.users,
        epsilon=link.epsilon,
        max_power=link.max_power,
        noise_bob=link.noise_bob,
        noise_willie=link.noise_willie,
        gain_bob=sum(channel.gain_bob) / len(channel.gain_bob),
        gain_willie=sum(channel.gain_willie) / len(channel.gain_willie),
        alice_gain_bob=channel.alice_gain_bob,
        alice_gain_willie=channel.alice_gain_willie,
        alice_fading=channel.alice_fading,
    )


def exact_model(scenario: Scenario) -> ExactModel:
    return ExactModel(link_of(scenario))


def make_design(scenario: Scenario) -> Design:
    """Keep what the scenario fixes, and optimise the rest."""
    asked, exact = scenario.link, exact_model(scenario)
    model: Model = PaperModel(exact.link) if asked.model == "paper" else exact
    power = asked.alice_power
    if power is None:
        # No cover hides nothing, so that control keeps the best design's power.
        power = model.largest_power(asked.cooperators or best_cooperators(model, asked.objective))
    k_min = model.k_min(power)
    cooperators = k_min if asked.cooperators is None else asked.cooperators
    if cooperators > asked.users:
        raise InfeasibleError(
            f"alice_power = {power:g} at epsilon = {asked.epsilon:g} needs K_min = {k_min} "
            f"cooperators, but users = {asked.users}; raise --users to {k_min}, lower "
            f"--alice-power to {0.999 * model.largest_power(asked.users):.4g}, or raise --epsilon"
        )
    rate = asked.rate or model.rate_and_throughput(cooperators, power)[0]
    dep = exact.best_detection(cooperators, power)[1]
    connection = float(exact.at_bob(cooperators, power).connection(rate))
    throughput = rate * connection
    return Design(
        model=asked.model,
        objective=asked.objective,
        users=asked.users,
        epsilon=asked.epsilon,
        k_min=k_min,
        cooperators=cooperators,
        alice_power=power,
        threshold=model.threshold(cooperators, power),
        rate=rate,
        dep=dep,
        covert=dep >= 1 - asked.epsilon,
        connection=connection,
        throughput=throughput,
        energy_efficiency=paper.energy_efficiency(throughput, cooperators, power, exact.link),
        dep_paper=paper.min_dep(cooperators, power, exact.link),
        upsilon=paper.upsilon(exact.link),
        cross_point=paper.cross_point(exact.link),
    )
