"""Every result that the paper prints, beside its own formula, exact theory and measurement."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from covertlab.analysis.estimates import ends
from covertlab.records.manifest import Figure
from covertlab.studies.paper.designs import optimum
from covertlab.studies.paper.runs import RATE_POWER, USERS, Measurements
from covertlab.studies.results import Result
from covertlab.theory import ExactModel, Link, paper

# What the paper's section on numerical results prints.
_PRINTED_DEPS = {15: "0.901", 25: "0.922"}
_PRINTED_K_MIN = {0.67: 28, 0.83: 43}
_PRINTED_RATES = {0.03: "0.0564", 0.025: "0.0279"}

HEADING = ("Where", "Quantity", "Printed", "Its formula", "Exact", "Measured", "Why they differ")


class Number(NamedTuple):
    where: str
    quantity: str
    printed: str
    formula: str
    exact: str
    measured: str
    explanation: str


def paper_numbers(measurements: Measurements) -> list[Number]:
    parts = (_least_deps, _least_cooperators, _best_rates, _cross_point, _energy_design)
    return [number for part in parts for number in part(measurements)]


def _measured(run: Result, figure: Figure, digits: int = 4) -> str:
    value, low, high = ends(run["measured"][figure])
    theory = f"theory at N = {run['samples']}: {run['theory'][figure]:.{digits}f}"
    return f"{value:.{digits}f} ± {max(high - value, value - low):.{digits}f} ({theory})"


def _least_deps(measurements: Measurements) -> Iterator[Number]:
    link = Link()
    for k, printed in _PRINTED_DEPS.items():
        threshold, dep = ExactModel(link).best_detection(k, 1.0)
        yield Number(
            "Fig. 2",
            f"Best threshold, K = {k}",
            printed,
            f"{paper.best_threshold(k, link):g}",
            f"{threshold:.6g}",
            "",
            "The text calls this number a threshold, but it is the least DEP, as in the next row.",
        )
        yield Number(
            "Fig. 2",
            f"Least DEP, K = {k}",
            printed,
            f"{paper.min_dep(k, 1.0, link):.4f}",
            f"{dep:.4f}",
            _measured(measurements["threshold", k], "dep"),
            "Theorem 3 takes the cover's power as Gaussian and approximates erfc, which "
            f"overstates the DEP by {paper.min_dep(k, 1.0, link) - dep:.4f}.",
        )


def _least_cooperators(measurements: Measurements) -> Iterator[Number]:
    link = Link()
    exact, floor = ExactModel(link), 1 - link.epsilon
    for power, printed in _PRINTED_K_MIN.items():
        formula, dep = paper.k_min(power, link), exact.best_detection(printed, power)[1]
        explanation = "Theorem 4 uses Theorem 3's DEP, which is too high, so it gives one too few."
        if formula != printed:
            explanation = (
                f"Theorem 4 gives {paper.k_min(2 / 3, link)} at P_a = 2/3, so {power} may be that "
                "power, rounded."
            )
        yield Number(
            "Fig. 3",
            f"K_min, P_a = {power}, ε = {link.epsilon}",
            str(printed),
            str(formula),
            str(exact.k_min(power)),
            "",
            explanation,
        )
        yield Number(
            "Fig. 3",
            f"Least DEP, K = {printed}, P_a = {power}",
            f"≥ {floor:g}",
            f"{paper.min_dep(printed, power, link):.5f}",
            f"{dep:.5f}",
            _measured(measurements["cooperators", power, printed], "dep"),
            f"In an endless slot the printed K_min misses the constraint by {floor - dep:.5f}, "
            "which is too little for these runs to show.",
        )


def _best_rates(measurements: Measurements) -> Iterator[Number]:
    for epsilon, printed in _PRINTED_RATES.items():
        link, run = Link(users=USERS, epsilon=epsilon), measurements["rate", epsilon]
        k = paper.k_min(RATE_POWER, link)
        rate = paper.best_rate(k, RATE_POWER, link)
        best, peak = ExactModel(link).rate_and_throughput(k, RATE_POWER)
        explanation = f"Theorem 6 is {1 - rate / best:.1%} below the best rate."
        if f"{rate:.4f}" != printed:
            explanation += (
                f" With one more cooperator it gives {paper.best_rate(k + 1, RATE_POWER, link):.4f}"
                f"; the exact K_min is {ExactModel(link).k_min(RATE_POWER)}."
            )
        setting = f"ε = {epsilon}, K = {k}"
        yield Number(
            "Fig. 4", f"R_max, {setting}", printed, f"{rate:.4f}", f"{best:.4f}", "", explanation
        )
        yield Number(
            "Fig. 4",
            f"Throughput at Theorem 6's rate, {setting}",
            "plotted",
            f"{paper.max_throughput(k, RATE_POWER, link):.5f}",
            f"{run['design']['throughput']:.5f}",
            _measured(run, "throughput", 5),
            "Lemma 5 takes Bob's interference as Gaussian. The best rate would deliver "
            f"{peak:.5f}.",
        )


def _cross_point(_measurements: Measurements) -> Iterator[Number]:
    link = Link(users=USERS)
    searched, exact = (optimum(m, "throughput", USERS, link.epsilon) for m in ("paper", "exact"))
    yield Number(
        "Fig. 6",
        f"Best K below the cross point, ε = {link.epsilon}",
        "⌈Υ⌉",
        str(math.ceil(paper.upsilon(link))),
        str(exact.cooperators),
        "",
        f"Υ = {paper.upsilon(link):.2f} assumes log(1 + x) ≈ x and a rough erfc. Searching "
        f"Corollary 2 itself gives {searched.cooperators}.",
    )
    yield Number(
        "Fig. 6",
        "Cross point ξ, as an ε",
        "(√(ρ² + 16) − ρ)/8",
        f"{paper.cross_point(link):.4f}",
        f"{_first_full_power('exact'):.4f}",
        "",
        "The text gives ξ as this ε, and the appendix as 1 − ε. It comes from Υ; searching "
        f"Corollary 2 gives {_first_full_power('paper'):.4f}.",
    )


def _first_full_power(model: str) -> float:
    """The least epsilon at which the best design's P_a reaches P_max."""
    for k in range(optimum(model, "throughput", USERS, 0.05).cooperators, 0, -1):
        # Past the epsilon at which K just hides P_max, K gains nothing and K − 1 still does.
        dep = ExactModel(Link()).best_detection(k, 1.0)[1]
        epsilon = 1 + 1e-9 - (paper.min_dep(k, 1.0, Link()) if model == "paper" else dep)
        if optimum(model, "throughput", USERS, epsilon).alice_power >= 1:
            break
    return epsilon


def _energy_design(measurements: Measurements) -> Iterator[Number]:
    link = Link(users=USERS)
    theirs, exact = (optimum(m, "energy", USERS, link.epsilon) for m in ("paper", "exact"))
    yield Number(
        "Fig. 8",
        f"Cooperators for energy efficiency, ε = {link.epsilon}",
        "1",
        str(theirs.cooperators),
        str(exact.cooperators),
        "",
        f"One cooperator truly hides P_a = {ExactModel(link).largest_power(1):.4f}, not "
        f"{theirs.alice_power:.4f}, and then two are more efficient.",
    )
    strict = optimum("paper", "energy", USERS, 0.01).advantage / 0.01
    yield Number(
        "Fig. 8",
        "Least DEP of the paper's design for energy efficiency",
        f"≥ {1 - link.epsilon:g}",
        f"{paper.min_dep(theirs.cooperators, theirs.alice_power, link):.4f}",
        f"{1 - theirs.advantage:.4f}",
        _measured(measurements["willie", "paper", "energy", link.epsilon], "dep"),
        "The central limit theorem fails for one cooperator. Willie's advantage is "
        f"{theirs.advantage / link.epsilon:.1f} times what is allowed, and {strict:.1f} times at "
        "ε = 0.01.",
    )
