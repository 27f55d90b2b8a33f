"""The paper's figures: 2 to 4 on a given link, 5 to 8 of the best designs, and one beyond them."""

import math
from typing import Any

import numpy as np

from covertlab.analysis.report.style import BLUE, GREEN, VERMILION
from covertlab.studies.paper import runs
from covertlab.studies.paper.chart import (
    APPENDIX,
    EXACT,
    FINITE,
    PAPER,
    Chart,
    Panel,
    Trace,
    figure_traces,
    measured_trace,
    triple,
)
from covertlab.studies.paper.designs import along_epsilon, epsilons
from covertlab.studies.paper.runs import OBJECTIVES, POPULATIONS, USERS, Measurements, of_kind
from covertlab.studies.results import Result
from covertlab.theory import ExactModel, Link, paper

_COLOURS = (BLUE, VERMILION)

_CONSTRAINT = "one_minus_epsilon", r"Covert constraint, $1-\epsilon$"
_LABELS = {
    "throughput": r"Peak throughput, $\eta^*$ (bit/sample)",
    "efficiency": r"Energy efficiency, $E_\mathrm{eff}$",
    "alice_power": "Alice's power, $P_a^*$",
    "cooperators": r"Cooperators, $K^*_\mathrm{min}$",
    "total_power": r"Total power, $K^*_\mathrm{min}P_\mathrm{max}+P_a^*$",
}
_DESIGNS = {"throughput": ("for throughput", BLUE), "energy": ("for energy efficiency", VERMILION)}
_AT_BOB = (
    "The points are runs of the exact designs. Bob measures his SINR from N samples, so they "
    "belong on the ticks, which are below the endless slot's curve"
)
_AT_WILLIE = (
    "The points are what runs of the exact designs put on the air, from Willie's mean energy: "
    "K·P_max above his noise while Alice is silent, and P_a more while she sends."
)


def dep_against_threshold(measurements: Measurements) -> Chart:
    link, traces, series, marks = Link(users=runs.WILLIE_USERS), [], {}, {}
    curve = np.linspace(*runs.THRESHOLD_SPAN, 169)
    for (k, run), colour in zip(of_kind(measurements, "threshold").items(), _COLOURS, strict=True):
        name, probed = f"K={k}", np.array(runs.probed_thresholds(k))
        power = ExactModel(link).at_willie(k, 1.0)
        series[name] = f"$K$ = {k}", colour
        marks[rf"$\gamma^*$ = {paper.best_threshold(k, link):g}"] = paper.best_threshold(k, link)
        traces += [
            Trace(name, PAPER, curve, paper.dep(curve, k, 1.0, link)),
            Trace(name, EXACT, curve, power.dep(curve)),
            Trace(name, FINITE, probed, power.averaged(run["samples"]).dep(probed)),
            measured_trace(name, probed, [run] * probed.size, triple(run["probes"]["dep"]).T),
        ]
    return Chart(
        "fig2",
        "Fig. 2: DEP against Willie's threshold",
        "P_a = P_max, and the closed form is Lemma 1. The thresholds were fixed before the run. "
        "A curve's points share their slots, so they err together.",
        "threshold",
        r"Threshold, $\gamma$",
        series,
        [Panel("dep", r"DEP, $\zeta$", traces, marks)],
    )


def dep_against_cooperators(measurements: Measurements) -> Chart:
    link, traces, series, marks = Link(users=runs.WILLIE_USERS), [], {}, dict[str, float]()
    exact, counts = ExactModel(link), range(1, runs.WILLIE_USERS + 1)
    for power, colour in zip(runs.HIDDEN_POWERS, _COLOURS, strict=True):
        name, found = f"P_a={power}", of_kind(measurements, "cooperators", power)
        ks, results = list(found), list(found.values())
        series[name] = f"$P_a$ = {power}", colour
        least = exact.k_min(power)
        marks[str(least) if marks else rf"$K_\mathrm{{min}}$: {least}"] = float(least)
        traces += [
            Trace(name, PAPER, counts, [paper.min_dep(k, power, link) for k in counts]),
            Trace(name, EXACT, counts, [exact.best_detection(k, power)[1] for k in counts]),
            *figure_traces(name, ks, results, "dep"),
        ]
    levels = {rf"$1-\epsilon$ = {1 - link.epsilon:g}": 1 - link.epsilon}
    return Chart(
        "fig3",
        "Fig. 3: least DEP against the number of cooperators",
        "The closed form is Theorem 3, and the upright lines mark the exact K_min. "
        "Willie uses the threshold that theory finds best for his N, "
        "never one picked from the slots that score him.",
        "cooperators",
        "Cooperators, $K$",
        series,
        [Panel("dep", r"Least DEP, $\zeta_\mathrm{min}$", traces, marks, levels)],
    )


def throughput_against_rate(measurements: Measurements) -> Chart:
    traces, series, marks = [], {}, {}
    curve, power = np.linspace(*runs.RATE_SPAN, 345), runs.RATE_POWER
    for (epsilon, run), colour in zip(of_kind(measurements, "rate").items(), _COLOURS, strict=True):
        link, k = Link(users=runs.USERS, epsilon=epsilon), run["design"]["cooperators"]
        name, probed = f"epsilon={epsilon}", np.array(runs.probed_rates(epsilon))
        reception, best = ExactModel(link).at_bob(k, power), paper.best_rate(k, power, link)
        series[name] = rf"$\epsilon$ = {epsilon}, $K$ = {k}", colour
        marks[rf"$R_\mathrm{{max}}$ = {best:.4f}"] = best
        estimates = triple(run["probes"]["throughput"]).T
        traces += [
            Trace(name, PAPER, curve, curve * paper.connection(curve, k, power, link)),
            Trace(name, EXACT, curve, curve * reception.connection(curve)),
            Trace(name, FINITE, probed, probed * reception.connection(probed, run["samples"])),
            measured_trace(name, probed, [run] * probed.size, estimates),
        ]
    return Chart(
        "fig4",
        "Fig. 4: throughput against rate",
        f"M = {runs.USERS} and P_a = {power}, with Theorem 4's K_min; the closed form is Lemma 5. "
        "The upright lines mark Theorem 6's rates. Each point is a rate times the share of Alice's "
        "slots whose measured SINR supports it, so a curve's points err together.",
        "rate",
        "Rate, $R$ (bit/sample)",
        series,
        [Panel("throughput", r"Throughput, $\eta$ (bit/sample)", traces, marks)],
    )


def peak_throughput(measurements: Measurements, step: float) -> Chart:
    series = {
        f"M={users}": (f"$M$ = {users}", colour)
        for users, colour in zip(POPULATIONS, (VERMILION, BLUE, GREEN), strict=True)
    }
    traces = [
        trace
        for name, users in zip(series, POPULATIONS, strict=True)
        for trace in _traces(measurements, step, name, "throughput", "throughput", users)
    ]
    return Chart(
        "fig5",
        "Fig. 5: peak throughput against the covert constraint",
        f"The closed form is Corollary 2 at its best P_a. {_AT_BOB}.",
        *_CONSTRAINT,
        series,
        [Panel("throughput", _LABELS["throughput"], traces, from_zero=True)],
    )


def best_design(measurements: Measurements, step: float) -> Chart:
    link, grid = Link(users=USERS), epsilons(step)
    upsilon, c = paper.upsilon(link), np.array([paper.c_epsilon(e) for e in grid])
    appendix = {
        "alice_power": np.minimum(1, np.sqrt(upsilon / c)),
        "cooperators": np.minimum(math.ceil(upsilon), np.ceil(c)),
    }
    cross = paper.cross_point(link)
    panels = [
        Panel(
            quantity,
            _LABELS[quantity],
            [
                Trace("throughput", APPENDIX, 1 - grid, curve),
                *_traces(measurements, step, "throughput", quantity, "throughput"),
            ],
            marks={rf"cross point, $\epsilon$ = {cross:.4f}": 1 - cross},
            from_zero=True,
        )
        for quantity, curve in appendix.items()
    ]
    return Chart(
        "fig6",
        "Fig. 6: the best power and number of cooperators",
        f"M = {USERS}. The closed form is the search of Corollary 2, and the appendix's is the "
        f"estimate from Υ, which gives the cross point. Past it K falls in whole steps, so the "
        f"best P_a dips below P_max between them. {_AT_WILLIE}",
        *_CONSTRAINT,
        {"throughput": (f"$M$ = {USERS}", BLUE)},
        panels,
    )


def objectives_achieved(measurements: Measurements, step: float) -> Chart:
    return Chart(
        "fig7",
        "Fig. 7: throughput and energy efficiency of the two designs",
        f"M = {USERS}. The paper's design for energy efficiency has one cooperator and is not "
        "covert. The exact one jumps from one cooperator to two as the constraint tightens. "
        f"{_AT_BOB}, most of all with one cooperator.",
        *_CONSTRAINT,
        _DESIGNS,
        _both_designs(measurements, step, ("throughput", "efficiency")),
    )


def objectives_spent(measurements: Measurements, step: float) -> Chart:
    return Chart(
        "fig8",
        "Fig. 8: what the two designs spend",
        f"M = {USERS}. {_AT_WILLIE}",
        *_CONSTRAINT,
        _DESIGNS,
        _both_designs(measurements, step, ("alice_power", "cooperators", "total_power")),
    )


def true_advantage(measurements: Measurements, step: float) -> Chart:
    grid, panels = epsilons(step), []
    for objective, (title, _) in _DESIGNS.items():
        traces = []
        for model in ("paper", "exact"):
            found = of_kind(measurements, "willie", model, objective)
            name, runs = f"{model}_design", list(found.values())
            curve = along_epsilon("advantage", model, objective, USERS, step) / grid
            traces += [Trace(name, EXACT, grid, curve), *_advantages(name, list(found), runs)]
        panels.append(
            Panel(
                f"advantage_over_epsilon_{objective}",
                "Willie's advantage over what is\n" r"allowed, $(1-\zeta)/\epsilon$",
                traces,
                levels={"": 1.0},
                title=f"Designed {title}",
            )
        )
    return Chart(
        "advantage",
        "Beyond the paper: Willie's true advantage over epsilon",
        f"M = {USERS}. A design is covert at or below 1, which the paper's formulas claim for all "
        "of its designs. On the left the paper's excess is a few percent, too little for the runs "
        "to show clearly. A slot of N samples only hurts Willie, as the ticks show.",
        "epsilon",
        r"Allowed advantage, $\epsilon$",
        {"paper_design": ("the paper's design", VERMILION), "exact_design": ("exact design", BLUE)},
        panels,
        one_scale=True,
    )


def _both_designs(
    measurements: Measurements, step: float, quantities: tuple[str, ...]
) -> list[Panel]:
    return [
        Panel(
            quantity,
            _LABELS[quantity],
            [t for aim in OBJECTIVES for t in _traces(measurements, step, aim, quantity, aim)],
            from_zero=True,
        )
        for quantity in quantities
    ]


def _traces(
    measurements: Measurements,
    step: float,
    series: str,
    quantity: str,
    objective: str,
    users: int = USERS,
) -> list[Trace]:
    floors = 1 - epsilons(step)
    traces = [
        Trace(series, model, floors, along_epsilon(quantity, model, objective, users, step))
        for model in (PAPER, EXACT)
    ]
    at_bob = quantity in ("throughput", "efficiency")
    kind = ("bob", users) if at_bob else ("willie", "exact")
    found = of_kind(measurements, *kind, objective)
    x, results = 1 - np.array(list(found)), list(found.values())
    if not at_bob:
        estimates = [_on_air(run, quantity) for run in results]
        return [*traces, measured_trace(series, x, results, estimates)]
    scales = np.array([_per_power(run) if quantity == "efficiency" else 1.0 for run in results])
    return traces + figure_traces(series, x, results, "throughput", lambda values: values * scales)


def _advantages(series: str, allowed: list[float], runs: list[Result]) -> list[Trace]:
    return figure_traces(series, allowed, runs, "dep", lambda deps: (1 - deps) / np.array(allowed))


def _per_power(run: Result) -> float:
    design = run["design"]
    return paper.energy_efficiency(1.0, design["cooperators"], design["alice_power"], Link())


def _on_air(run: Result, quantity: str) -> Any:
    """A transmitted power from Willie's mean energy. P_max and every mean gain are 1."""
    probes = run["probes"]
    if quantity == "alice_power":
        return triple(probes["energy_rise"])
    energy = probes["silent_energy" if quantity == "cooperators" else "active_energy"]
    return triple(energy) - Link().noise_willie
