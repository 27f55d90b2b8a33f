"""The best designs along epsilon: the paper's, with what it claims for them, and the exact ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from covertlab.arrays import Reals
from covertlab.studies.paper.runs import CURVES
from covertlab.theory import ExactModel, Link, paper
from covertlab.theory.models import Model, PaperModel
from covertlab.theory.optimiser import Objective, best_design

EPSILON_SPAN = (0.01, 0.15)


@dataclass(frozen=True)
class Optimum:
    """`throughput` and `efficiency` are by the model's own formulas; `advantage` is the truth."""

    cooperators: int
    alice_power: float
    total_power: float
    throughput: float
    efficiency: float
    advantage: float


@cache
def optimum(model_name: str, objective: Objective, users: int, epsilon: float) -> Optimum:
    link = Link(users=users, epsilon=epsilon)
    exact = ExactModel(link)
    model: Model = PaperModel(link) if model_name == "paper" else exact
    k, power = best_design(model, objective, rate=None, cooperators=None, alice_power=None)
    throughput = model.rate_and_throughput(k, power)[1]
    return Optimum(
        cooperators=k,
        alice_power=power,
        total_power=k * link.max_power + power,
        throughput=throughput,
        efficiency=paper.energy_efficiency(throughput, k, power, link),
        advantage=1 - exact.best_detection(k, power)[1],
    )


def epsilons(step: float) -> Reals:
    low, high = EPSILON_SPAN
    return np.asarray(np.arange(low, high + step / 2, step).round(6))


def curve_points(step: float) -> Iterator[Optimum]:
    """Work out the exact designs of every curve, one at a time, for `optimum` to remember."""
    for users, objective in CURVES:
        for epsilon in epsilons(step):
            yield optimum("exact", objective, users, float(epsilon))


def along_epsilon(quantity: str, model_name: str, objective: str, users: int, step: float) -> Reals:
    """One field of `Optimum` at each of `epsilons(step)`."""
    found = (optimum(model_name, objective, users, float(e)) for e in epsilons(step))
    return np.array([getattr(each, quantity) for each in found], float)
