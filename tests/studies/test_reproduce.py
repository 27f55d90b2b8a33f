import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

from covertlab.cli.main import main
from covertlab.records.slots import SLOT
from covertlab.studies.job import run_encoded
from covertlab.studies.paper import reproduction
from covertlab.studies.paper.chart import Chart, Panel, measured_trace
from covertlab.studies.paper.power_rules import RULES
from covertlab.studies.paper.runs import FULL, QUICK, make_jobs, probed_thresholds
from covertlab.studies.probes import Probes
from covertlab.theory import ExactModel, Link
from helpers import ROOT, cli_json

FIGURES = [*(f"fig{number}" for number in range(2, 9)), "advantage"]


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    return cli_json("reproduce", "--quick", "--check", cwd=tmp_path_factory.mktemp("paper"))


def data(summary, name, **wanted):
    with Path(summary["folder"], f"{name}.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_every_figure_has_its_files_and_three_sources(summary):
    folder = Path(summary["folder"])
    assert [figure["name"] for figure in summary["figures"]] == [*FIGURES, "power_rules"]
    assert (folder / "power_rules.pdf").exists()
    for figure in summary["figures"][:-1]:
        assert (folder / figure["pdf"]).read_bytes().startswith(b"%PDF")
        assert (folder / figure["png"]).read_bytes().startswith(b"\x89PNG")
        sources = {row["source"] for row in data(summary, figure["name"])}
        assert sources >= {"exact", "measured"} | ({"paper"} if "fig" in figure["name"] else set())
        points = data(summary, figure["name"], source="measured")
        assert {row["engine"] for row in points} in ({"waveform"}, {"equivalent"})
        assert points[0]["engine"] in figure["measured_on"]
        assert (column(points, "low") < column(points, "high")).all()
    assert (folder / "report.html").read_text(encoding="utf-8").count("<img") == len(FIGURES) + 1
    assert json.loads((folder / "reproduction.json").read_bytes())["format_version"] == 1


@pytest.mark.parametrize("name", FIGURES)
def test_the_points_lie_on_exact_theory(summary, name):
    points = data(summary, name, source="measured")
    x = list(points[0])[3]
    # Mean powers don't depend on N, so those figures have no separate theory for it.
    theory = data(summary, name, source="exact_n") or data(summary, name, source="exact")
    at = {(r["quantity"], r["series"], round(float(r[x]), 6)): float(r["value"]) for r in theory}
    expected = np.array([at[r["quantity"], r["series"], round(float(r[x]), 6)] for r in points])
    value, low, high = (column(points, part) for part in ("value", "low", "high"))
    # The 95% intervals, widened so that all the figures' points pass 999 times in 1000.
    wider = special.ndtri(1e-3 / 2 / len(points) / len(FIGURES)) / special.ndtri(0.025)
    assert (value - wider * (value - low) - 1e-9 <= expected).all()
    assert (expected <= value + wider * (high - value) + 1e-9).all()
    assert (value != expected).any()


def test_willie_beats_the_papers_design_for_energy_and_not_the_exact_one(summary):
    panel = {"quantity": "advantage_over_epsilon_energy"}
    beaten = data(summary, "advantage", source="measured", series="paper_design", **panel)
    assert (column(beaten, "low") > 1.2).all()
    kept = data(summary, "advantage", source="exact", series="exact_design")
    assert column(kept, "value").max() == pytest.approx(1, abs=1e-6)


def test_on_off_power_wins_only_while_willie_knows_the_powers(summary):
    told, untold = (data(summary, "power_rules", willie=each) for each in ("told", "untold"))
    assert [row["rule"] for row in told] == [row["rule"] for row in untold] == list(RULES)
    assert column(told + untold, "dep") == pytest.approx(0.9, abs=0.02)
    assert column(told, "standing").max() == 0
    standing = {row["rule"]: row["standing"] for row in untold}
    assert (standing["half_power"], standing["fixed_tau"]) == ("-1", "1")
    assert "no rule beats on-off" in summary["proposition_1"][0]
    assert "beaten by" in Path(summary["report"]).read_text(encoding="utf-8")


def test_on_off_power_carried_to_the_covert_limit_lies_on_exact_theory(summary):
    (row,) = data(summary, "power_rules", willie="untold", rule="on_off")
    model, k, samples = ExactModel(Link(users=40)), int(row["cooperators"]), int(row["samples"])
    power = optimize.brentq(
        lambda p: model.at_willie(k, p).averaged(samples).best()[1] - 0.9, 0.01, 1
    )
    rate = np.log2(1 + (2 ** float(row["rate"]) - 1) * power / float(row["alice_power"]))
    exact = rate * model.at_bob(k, power).connection(rate, samples)
    assert float(row["value"]) == pytest.approx(exact, abs=float(row["high"]) - float(row["low"]))


@pytest.mark.parametrize("name", RULES)
def test_a_power_rule_favours_the_weakest_and_varies_as_it_says(name):
    draws = np.random.default_rng(1).normal(size=(2, 500, 12))
    gains = (draws[0] + 1j * draws[1]) / np.sqrt(2)
    powers = RULES[name].cover().powers(gains, 4)
    ranked = np.take_along_axis(powers, np.abs(gains).argsort(1), 1)
    assert powers.min() == 0 and powers.max() <= 1
    assert (np.diff(1 * (ranked > 0)) <= 0).all()
    assert (ranked > 0).sum(1).mean() == pytest.approx(4, abs=0.3)
    assert (ranked != ranked[0]).any() == RULES[name].varies


def test_pairs_give_a_narrower_least_dep_from_fewer_slots(summary):
    plain, paired = (make_jobs(QUICK, 1, "statistic", paired) for paired in (False, True))
    assert all(job.keys["run.paired"] for job in paired.values())
    assert paired["threshold", 15].keys["run.slots"] * 8 == plain["threshold", 15].keys["run.slots"]
    few = json.loads(run_encoded(paired["threshold", 15].encoded()))["probes"]["dep"]
    many = data(summary, "fig2", source="measured", series="K=15")
    best = probed_thresholds(15).index(16)
    assert few["high"][best] - few["low"][best] < float(many[best]["high"]) - float(
        many[best]["low"]
    )
    ticks = column(data(summary, "fig2", source="exact_n", series="K=15"), "value")
    assert (np.abs(few["value"] - ticks) < np.subtract(few["high"], few["low"])).all()


def test_the_numbers_match_an_independent_implementation(summary):
    numbers = {row["quantity"]: row for row in summary["numbers"]}
    for quantity, expected in {
        "Least DEP, K = 15": ["0.901", "0.9010", "0.8976"],
        "Least DEP, K = 25": ["0.922", "0.9221", "0.9205"],
        "K_min, P_a = 0.67, ε = 0.05": ["28", "29", "29"],
        "K_min, P_a = 0.83, ε = 0.05": ["43", "43", "44"],
        "Least DEP, K = 43, P_a = 0.83": ["≥ 0.95", "0.95001", "0.94942"],
        "Cooperators for energy efficiency, ε = 0.05": ["1", "1", "2"],
    }.items():
        assert [numbers[quantity][part] for part in ("printed", "formula", "exact")] == expected
    peaks = data(summary, "fig5", source="exact", one_minus_epsilon="0.95")
    assert column(peaks, "value") == pytest.approx([0.3191956, 0.411246, 0.4912497], abs=1e-4)


def test_the_docs_hold_the_same_table(summary):
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8").splitlines()
    rows = [line[2:-2].split(" | ") for line in page if line.startswith("| Fig. ")]
    numbers = [list(number.values()) for number in summary["numbers"]]
    # The docs' measured column is the full run's.
    assert [row[:5] + row[6:] for row in rows] == [row[:5] + row[6:] for row in numbers]


def test_the_full_run_has_the_quick_ones_points_on_gnu_radio():
    full, quick = (make_jobs(effort, 1, None) for effort in (FULL, QUICK))
    assert full.keys() > quick.keys()
    assert {job.keys["run.engine"] for job in full.values()} == {"waveform", "equivalent"}
    assert len({job.keys["run.seed"] for job in full.values()}) == len(full)


def test_probes_count_what_the_rows_hold():
    rows = np.zeros(6, SLOT)
    rows["alice_on"] = [0, 0, 1, 1, 1, 1]
    rows["energy"], rows["sinr"] = [1, 3, 2, 4, 6, 8], [9, 9, 0.5, 1.5, 3.5, 7.5]
    probes = Probes(np.array([2.5, 5.0]), np.array([1.0, 3.0]))
    probes.add(rows[:3])
    probes.add(rows[3:])
    found = {name: estimate["value"] for name, estimate in probes.estimates().items()}
    assert found["dep"].tolist() == [1 / 2 + 1 / 4, 0 + 2 / 4]
    assert found["throughput"].tolist() == [1 * 3 / 4, 3 * 1 / 4]
    assert (found["silent_energy"], found["active_energy"], found["energy_rise"]) == (2, 5, 3)


def test_refusals(monkeypatch, capfd):
    Path("full").mkdir()
    Path("full/mine").touch()
    for flags in ("--out full", "--engine warp", "--seed -1", "--workers 0"):
        assert main(["reproduce", *flags.split()]) == 2
    monkeypatch.setattr(reproduction, "gnuradio_problem", lambda: "it is absent")
    assert main(["reproduce"]) == 1
    assert "without --engine statistic this needs GNU Radio" in capfd.readouterr().err
    assert sorted(map(str, Path().rglob("*"))) == ["full", "full/mine"]


def test_panels_on_one_scale_cut_nothing_off():
    run = {"engine": "waveform", "slots": 1, "samples": 1}
    points = (measured_trace("a", [0], [run], [(top, top - 1, top)]) for top in (2, 9))
    panels = [Panel("y", "y", [trace], from_zero=True) for trace in points]
    chart = Chart("c", "", "", "x", "x", {"a": ("a", "red")}, panels, one_scale=True)
    for axes in chart.draw().axes:
        low, high = axes.get_ylim()
        assert low == 0 and high >= 9
