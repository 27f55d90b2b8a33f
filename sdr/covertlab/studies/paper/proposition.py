"""Proposition 1 by experiment: the power rules' throughputs at one measured DEP."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from scipy import special

from covertlab.analysis.estimates import ends, half_width
from covertlab.analysis.report.style import BLUE, GREY, VERMILION
from covertlab.records.manifest import Figure as FigureName
from covertlab.studies.outputs import provenance
from covertlab.studies.paper.chart import FONT, PAGE_INCHES, for_print
from covertlab.studies.paper.power_rules import RULES
from covertlab.studies.paper.runs import Measurements, of_kind
from covertlab.studies.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WARDENS = {"told": "Willie is told each slot's powers", "untold": "Willie knows only the rule"}
_PAPERS = "on_off"
_MEASURED: tuple[FigureName, ...] = ("dep", "throughput")


@dataclass(frozen=True)
class Entry:
    """A rule's throughput at a DEP of exactly 1 − epsilon, with half of its 95% interval."""

    run: Result
    value: float
    half: float


def at_equal_dep(run: Result) -> Entry:
    """The run's throughput, carried the last few percent to the covert limit.

    A small advantage of Willie's is in proportion to Alice's power. So is every SINR, and the
    rate that follows it keeps the connection as measured. P_max, which is 1, still binds her.
    """
    design, (dep, least_dep, most_dep) = run["design"], ends(run["measured"]["dep"])
    connection, low, high = ends(run["measured"]["connection"])

    def throughput(dep: float, connection: float) -> float:
        scale = min(design["epsilon"] / (1 - dep), 1 / design["alice_power"])
        return math.log2(1 + scale * (2 ** design["rate"] - 1)) * connection

    by_dep = throughput(most_dep, connection) - throughput(least_dep, connection)
    by_bob = throughput(dep, high - low)
    return Entry(run, throughput(dep, connection), math.hypot(by_dep, by_bob) / 2)


@dataclass(frozen=True)
class Comparison:
    """`entries[warden][rule]`. It is drawn and saved as a `Chart` is."""

    entries: dict[str, dict[str, Entry]]

    name = "power_rules"
    title = "On-off power against graded rules, at an equal measured DEP"
    caption = (
        "Each rule has its own K, P_a and R, found by measurement against that Willie, and is then "
        "run on fresh slots. The intervals include the DEP's. A rule whose powers never vary has "
        "one run for both panels. A better Willie would lower a rule's throughput."
    )

    @classmethod
    def of(cls, measurements: Measurements) -> "Comparison":
        untold = of_kind(measurements, "rule", "untold")
        runs = {"told": untold | of_kind(measurements, "rule", "told"), "untold": untold}
        return cls({w: {rule: at_equal_dep(runs[w][rule]) for rule in RULES} for w in WARDENS})

    @property
    def provenance(self) -> str:
        runs = [entry.run for entries in self.entries.values() for entry in entries.values()]
        link = f"M = {runs[0]['design']['users']}, DEP = {1 - runs[0]['design']['epsilon']:g}"
        return f"{provenance(runs)}, {link}"

    def standing(self, warden: str, rule: str) -> int:
        """1 above on-off, −1 below, 0 too close to tell; all the comparisons share the 5% level."""
        own, papers = self.entries[warden][rule], self.entries[warden][_PAPERS]
        wider = special.ndtri(0.025 / len(WARDENS) / (len(RULES) - 1)) / special.ndtri(0.025)
        reach = wider * math.hypot(own.half, papers.half)
        return int(own.value - papers.value > reach) - int(papers.value - own.value > reach)

    def findings(self) -> list[str]:
        lines = []
        for warden, words in WARDENS.items():
            groups: dict[int, list[str]] = {1: [], 0: [], -1: []}
            for rule in (rule for rule in RULES if rule != _PAPERS):
                label = RULES[rule].label[0].lower() + RULES[rule].label[1:]
                groups[self.standing(warden, rule)].append(f"{label} ({self._gain(warden, rule)})")
            said = f"on-off is beaten by {', '.join(groups[1])}"
            close = f" Too close to tell: {', '.join(groups[0])}." if groups[0] else ""
            lines.append(f"Where {words}, {said if groups[1] else 'no rule beats on-off'}.{close}")
        return lines

    def _gain(self, warden: str, rule: str) -> str:
        ratio = self.entries[warden][rule].value / self.entries[warden][_PAPERS].value
        return f"{ratio - 1:+.0%}".replace("-", "−")

    def table(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [
            ("Willie", "Rule", "K", "P_a", "Measured DEP", "Throughput", "Against on-off")
        ]
        for warden, entries in self.entries.items():
            for rule, entry in entries.items():
                design, dep = entry.run["design"], entry.run["measured"]["dep"]
                rows.append(
                    (
                        WARDENS[warden].removeprefix("Willie "),
                        RULES[rule].label,
                        str(design["cooperators"]),
                        f"{design['alice_power']:.3f}",
                        f"{dep['value']:.4f} ± {half_width(dep):.4f}",
                        f"{entry.value:.4f} ± {entry.half:.4f}",
                        "" if rule == _PAPERS else self._gain(warden, rule),
                    )
                )
        return rows

    def rows(self) -> list[dict[str, Any]]:
        return [
            {"willie": warden, "rule": rule, "value": entry.value}
            | {"low": entry.value - entry.half, "high": entry.value + entry.half}
            | {"standing": self.standing(warden, rule)}
            | {key: entry.run["design"][key] for key in ("cooperators", "alice_power", "rate")}
            | {
                f"{name}_{part}".removesuffix("_value"): number
                for name in _MEASURED
                for part, number in entry.run["measured"][name].items()
            }
            | {key: entry.run.get(key) for key in ("engine", "slots", "samples", "seed")}
            for warden, entries in self.entries.items()
            for rule, entry in entries.items()
        ]

    def draw(self) -> "Figure":
        from matplotlib.patches import Patch

        kinds = {
            False: ("the same powers in every slot", BLUE, ""),
            True: ("powers that vary from slot to slot", VERMILION, "///"),
        }
        with for_print((PAGE_INCHES, 3.2), self.provenance) as figure:
            panels = figure.subplots(1, len(WARDENS), sharex=True, sharey=True)
            for axes, (warden, entries) in zip(panels, self.entries.items(), strict=True):
                for at, (rule, entry) in enumerate(entries.items()):
                    _, colour, hatch = kinds[RULES[rule].varies]
                    look = {"color": colour, "hatch": hatch, "edgecolor": "white", "alpha": 0.8}
                    axes.barh(at, entry.value, 0.7, xerr=entry.half, **look)
                    words = f"$K$ = {entry.run['design']['cooperators']}"
                    words += "" if rule == _PAPERS else f", {self._gain(warden, rule)}"
                    end = max(entry.value + entry.half, entries[_PAPERS].value), at
                    axes.annotate(
                        words, end, (4, 0), textcoords="offset points", va="center", fontsize=8
                    )
                axes.axvline(entries[_PAPERS].value, color=GREY, linewidth=0.7)
                axes.set_title(WARDENS[warden], fontsize=9)
                axes.set_xlabel(r"Throughput, $\eta$ (bit/sample)")
                axes.tick_params(labelsize=8.5, labelfontfamily=FONT)
                axes.grid(False, axis="y")
                axes.margins(x=0.36)
            labels = [rule.label.replace("P_max", r"$P_\mathrm{max}$") for rule in RULES.values()]
            panels[0].set_yticks(range(len(RULES)), labels)
            panels[0].invert_yaxis()
            keys = [
                Patch(facecolor=colour, edgecolor="white", hatch=hatch, alpha=0.8, label=label)
                for label, colour, hatch in kinds.values()
            ]
            figure.legend(handles=keys, loc="outside lower center", ncols=2, fontsize=8)
        return figure
