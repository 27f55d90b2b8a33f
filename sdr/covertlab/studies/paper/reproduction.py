"""Run everything, and write the figures, their data, the numbers and one page."""

from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from covertlab.analysis.report.page import Picture, Section, write_page
from covertlab.analysis.report.style import styled
from covertlab.engines.availability import gnuradio_problem
from covertlab.errors import CovertlabError
from covertlab.formats import REPRODUCTION
from covertlab.records.files import new_folder, refuse_occupied, write_json
from covertlab.scenario.model import Scenario
from covertlab.studies.job import Job
from covertlab.studies.outputs import save_figure, save_rows
from covertlab.studies.paper import figures
from covertlab.studies.paper.chart import Chart
from covertlab.studies.paper.designs import curve_points
from covertlab.studies.paper.numbers import HEADING, paper_numbers
from covertlab.studies.paper.proposition import Comparison
from covertlab.studies.paper.runs import FULL, QUICK, Measurements, Name, make_jobs
from covertlab.studies.pool import check_workers, running
from covertlab.studies.results import COMPLETE
from covertlab.studies.table import row_of

_CURVE_POINTS_A_RUN = 5

_SOURCE = (
    "Lee, Dinh, Yeom, Lee and Ha, “Multi-User Cooperation for Covert Communication Under "
    "Quasi-Static Fading”. P_max and |h_ab|² are 1, as there. It states neither noise power; both "
    "are 1 here, which at Bob fits its Fig. 4."
)


def reproduce(
    out: Path | None,
    *,
    quick: bool,
    seed: int | str,
    engine: str | None,
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
    paired: bool = False,
) -> dict[str, Any]:
    """The summary. Nothing is written until every run is complete."""
    check_workers(workers, scheduler)
    run = Scenario().changed({"run.seed": seed, "run.engine": engine}).run
    assert run.seed is not None
    refuse_occupied(out)
    if run.engine != "statistic" and scheduler is None and (problem := gnuradio_problem()):
        raise CovertlabError(f"without --engine statistic this needs GNU Radio, but {problem}")
    # The folder comes first, so that one that can't be made costs no runs.
    folder = new_folder(out).resolve()
    effort = QUICK if quick else FULL
    theory = curve_points(effort.curve_step)

    def between_runs(done: int, total: int) -> None:
        progress(done, total)
        # The curves are worked out while the workers are busy, not on one core afterwards.
        if done:
            list(islice(theory, _CURVE_POINTS_A_RUN))

    jobs = make_jobs(effort, run.seed, run.engine, paired)
    measurements = _measure(jobs, workers, scheduler, between_runs)
    charts = make_charts(measurements, effort.curve_step)
    comparison = Comparison.of(measurements)
    drawn: list[Chart | Comparison] = [*charts, comparison]
    disagreements = {
        " ".join(map(str, name)): result["disagreements"]
        for name, result in measurements.items()
        if result["disagreements"]
    }
    summary = {
        "status": COMPLETE,
        "quick": quick,
        "paired": paired,
        "seed": run.seed,
        "runs": len(measurements),
        "slots": sum(result["slots"] for result in measurements.values()),
        "agrees": not disagreements,
        "disagreements": disagreements,
        "figures": [
            {"name": chart.name, "title": chart.title, "measured_on": chart.provenance}
            | {kind: f"{chart.name}.{kind}" for kind in ("pdf", "png", "csv")}
            for chart in drawn
        ],
        "numbers": [number._asdict() for number in paper_numbers(measurements)],
        "proposition_1": comparison.findings(),
        "versions": next(iter(measurements.values()))["versions"],
    }
    _write(folder, summary, charts, comparison, measurements)
    return summary | {"folder": str(folder), "report": str(folder / "report.html")}


def make_charts(measurements: Measurements, step: float) -> list[Chart]:
    return [
        figures.dep_against_threshold(measurements),
        figures.dep_against_cooperators(measurements),
        figures.throughput_against_rate(measurements),
        figures.peak_throughput(measurements, step),
        figures.best_design(measurements, step),
        figures.objectives_achieved(measurements, step),
        figures.objectives_spent(measurements, step),
        figures.true_advantage(measurements, step),
    ]


def agreement_line(summary: Mapping[str, Any]) -> str:
    opening = f"{summary['runs']} runs, {summary['slots']:,} slots, seed {summary['seed']}"
    if summary["agrees"]:
        return f"{opening}: no run disagrees with exact theory for its N."
    wrong = (f"{run} ({', '.join(names)})" for run, names in summary["disagreements"].items())
    return f"{opening}: these DISAGREE with exact theory for their N: {'; '.join(wrong)}."


def _measure(
    jobs: Mapping[Name, Job],
    workers: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None],
) -> Measurements:
    results = {}
    progress(0, len(jobs))
    with running(dict(enumerate(jobs.values())), workers, scheduler) as finishing:
        for number, result in finishing:
            if result["status"] != COMPLETE:
                raise CovertlabError(f"a run failed: {result['reason']}")
            results[number] = result
            progress(len(results), len(jobs))
    return {name: results[number] for number, name in enumerate(jobs)}


def _saved(folder: Path, chart: Chart | Comparison) -> Picture:
    with styled():
        figure = chart.draw()
        save_figure(folder / chart.name, figure, 300)
    save_rows(folder / f"{chart.name}.csv", chart.rows())
    caption = f"{chart.caption} Measured on the {chart.provenance}. Data: {chart.name}.csv."
    return Picture(chart.title, caption, figure)


def _write(
    folder: Path,
    summary: Mapping[str, Any],
    charts: list[Chart],
    comparison: Comparison,
    measurements: Measurements,
) -> None:
    verdict = [agreement_line(summary)]
    haste = ["This is --quick: few points, with wide intervals."] * summary["quick"]
    numbers = [HEADING, *(tuple(number.values()) for number in summary["numbers"])]
    sections = [
        Section(
            "", [_SOURCE, *haste, *verdict * summary["agrees"]], verdict * (not summary["agrees"])
        ),
        Section("The paper's numbers beside ours", table=numbers, headed=True),
    ]
    pictures = [(len(chart.panels), _saved(folder, chart)) for chart in charts]
    sections.append(Section("Figs. 2 to 5", pictures=[p for panels, p in pictures if panels == 1]))
    sections += [
        Section(p.title.partition(":")[0], pictures=[p]) for panels, p in pictures if panels > 1
    ]
    sections.append(
        Section(
            "Proposition 1, by experiment",
            summary["proposition_1"],
            table=comparison.table(),
            headed=True,
            pictures=[_saved(folder, comparison)],
        )
    )
    save_rows(folder / "numbers.csv", summary["numbers"])
    save_rows(
        folder / "runs.csv",
        [
            {"run": " ".join(map(str, name)), "users": result["design"]["users"]} | row_of(result)
            for name, result in measurements.items()
        ],
    )
    write_page(folder / "report.html", "The paper, reproduced", sections)
    write_json(folder / "reproduction.json", REPRODUCTION.stamped(summary))
