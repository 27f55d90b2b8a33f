"""Figs. 2 to 4: Willie's error and Bob's throughput on a given link."""

import numpy as np

from covertlab.analysis.report.style import BLUE, VERMILION
from covertlab.studies.paper import runs
from covertlab.studies.paper.chart import (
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
from covertlab.studies.paper.runs import Measurements, of_kind
from covertlab.theory import ExactModel, Link, paper

_COLOURS = (BLUE, VERMILION)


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
