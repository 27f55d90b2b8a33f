import csv
import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import covertlab
from covertlab.cli.main import main
from covertlab.control import controller
from covertlab.engines import statistic
from covertlab.studies import sweeping
from covertlab.studies.axes import read_axes
from covertlab.studies.job import Job, run_encoded
from covertlab.studies.sweep_plots import sweep_pictures
from covertlab.studies.table import agreement
from helpers import ROOT, measured

SMALL = {"engine": "statistic", "alice_power": 0.5, "slots": 4000, "workers": 1}
STORED = Path(__file__).with_name("sweep-v1")
STORED_FLAGS = (
    "--vary users=10,100 --alice-power 0.5 --engine statistic --slots 4000 --workers 1 --out old"
)


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes longer than these sweeps do."""
    monkeypatch.setattr(sweeping, "write_sweep_report", lambda *_: [])


def test_the_example_script():
    script = ROOT / "docs/examples/covertness_and_throughput.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    lines = done.stdout.splitlines()
    assert len(lines) == 8
    # More users give Bob weaker cooperators to choose from.
    assert all(float(gain) > 1.2 for gain in lines[-1].partition("[")[2].strip("]").split())


def test_a_grid_has_its_own_runs_in_order_and_infeasible_rows(no_plots):
    vary = {"users": [10, 100], "cooperators": [None, 0, 50]}
    result = covertlab.sweep(vary=vary, seed=3, **SMALL)
    grid = result.table.reshape(result.shape)
    assert grid["link.users"].tolist() == [[10] * 3, [100] * 3]
    assert grid["link.cooperators"][0].tolist() == ["auto", "0", "50"]
    assert grid["status"].tolist() == [["infeasible", "complete", "infeasible"], ["complete"] * 3]
    assert "K_min = 17" in grid["reason"][0, 0]
    assert "above link.users" in grid["reason"][0, 2]
    assert np.isnan(grid["dep"][0, 0])
    assert (grid["dep"][:, 1] < 0.2).all()
    assert grid["verdict"][1, 1] == "violated"
    assert result.summary["agrees"] is True

    point = grid[1, 2]
    keys = {key: value for key, value in SMALL.items() if key != "workers"}
    alone = measured(users=100, cooperators=50, seed=int(point["seed"]), **keys)
    for name, estimate in alone["measured"].items():
        swept = [point[name], point[f"{name}_low"], point[f"{name}_high"]]
        assert swept == [*estimate.values()]
        assert point[f"{name}_theory"] == alone["theory"][name]
    with (result.folder / "table.csv").open() as file:
        assert float(list(csv.DictReader(file))[5]["dep"]) == point["dep"]

    other = covertlab.sweep(vary={"cooperators": [50], "users": [100]}, seed=3, **SMALL)
    assert other.table["dep"][0] == point["dep"]
    assert len(set(grid["seed"][1])) == 3


def test_each_engine_runs_to_a_precision(no_plots):
    engines = ["waveform", "equivalent", "statistic"]
    keys = {"cooperators": 2, "alice_power": 1, "users": 10, "samples": 32, "seed": 1}
    table = covertlab.sweep(vary={"engine": engines}, precision=0.02, workers=1, **keys).table
    assert table["engine"].tolist() == engines
    assert (table["dep_high"] - table["dep_low"]) / 2 == pytest.approx([0.019] * 3, abs=0.001)
    assert table["agrees"].all()


def test_a_python_function_as_the_detector(no_plots):
    def energy(samples):
        return (np.abs(samples) ** 2).mean(1)

    keys = {"users": 10, "alice_power": 1, "samples": 32, "slots": 2000, "training_slots": 500}
    keys |= {"vary": {"cooperators": [0, 10]}, "detector": energy, "seed": 1, "out": "mine"}
    table = covertlab.sweep(**keys).table
    with pytest.raises(covertlab.InputError, match="can't be resumed with a function"):
        covertlab.sweep(**keys)
    assert table["dep_high"][0] < 0.5 < table["dep_low"][1]
    assert np.isnan(table["dep_theory"]).all()
    lock = threading.Lock()  # It can't be pickled.
    with pytest.raises(covertlab.InputError, match=r"can't be sent.*file\.py:name"):
        covertlab.sweep(vary={"cooperators": [0]}, detector=lambda z: lock and energy(z), workers=2)


def test_the_baselines_share_one_plot(capfd):
    schemes = ["none", "jammer", "random", "fixed_tau", "weakest"]
    flags = "--engine statistic --users 60 --slots 8000 --seed 1 --workers 1 --check --json"
    name = "<b>$x_$</b>"
    vary = f"cover.scheme={','.join(schemes)}"
    assert main(["sweep", "--vary", vary, "--name", name, *flags.split()]) == 0
    summary = json.loads(capfd.readouterr().out)
    rows = {row["cover.scheme"]: row for row in summary["points"]}
    assert [rows[scheme]["covert"] for scheme in schemes] == [False, True, True, True, True]
    assert rows["weakest"]["throughput_low"] > 2 * rows["random"]["throughput_high"]
    assert Path(summary["plots"][0]).read_bytes().startswith(b"\x89PNG")
    assert name not in Path(summary["report"]).read_text()

    figure = dict(sweep_pictures(summary["vary"], summary["points"]))["results"].figure
    for panel, column in zip(figure.axes, ("dep", "throughput"), strict=True):
        assert [tick.get_text() for tick in panel.get_xticklabels()] == schemes
        assert [bar.get_height() for bar in panel.patches] == [rows[s][column] for s in schemes]


def test_plots_put_the_numeric_key_along_x_and_sort_it():
    axes = read_axes([("model", "exact,paper"), ("users", "900,100"), ("samples", "8,16")])
    template = sweeping.rows_of(axes, dict.fromkeys(range(8), sweeping.saved_point(STORED, 1)))
    rows = [row | {"dep": at / 10} for at, row in enumerate(template)]
    pictures = dict(sweep_pictures(axes, rows))
    assert list(pictures) == ["results-1", "design-1", "results-2", "design-2"]
    exact, paper = (bars.lines[0] for bars in pictures["results-2"].figure.axes[0].containers)
    assert exact.get_xydata().tolist() == [[100, 0.3], [900, 0.1]]
    assert paper.get_xydata().tolist() == [[100, 0.7], [900, 0.5]]


def test_a_wrong_engine_fails_the_check(no_plots, monkeypatch, capfd):
    honest = statistic.by_statistic

    def deaf(*arguments):
        drawn = honest(*arguments)
        drawn.sinr[:] *= 0.9
        return drawn

    monkeypatch.setattr(statistic, "by_statistic", deaf)
    assert main(["sweep", *STORED_FLAGS.split(), "--seed", "1", "--check"]) == 1
    assert "DISAGREES with theory at 1 of 2 points" in capfd.readouterr().out


def test_the_verdicts_level_is_shared_by_the_whole_table(monkeypatch):
    """An error that flags a lone run, at 4.6 sigma, is to be expected among 10,000 points."""
    keys = {"run.engine": "statistic", "run.seed": 1, "run.slots": 40_000, "link.alice_power": 0.5}
    honest = statistic.by_statistic
    fair = json.loads(run_encoded(Job(keys, runs=1).encoded()))
    p, active = fair["theory"]["connection"], fair["counts"]["active"]
    to_lose = fair["counts"]["connected"] - int(stats.binom.ppf(stats.norm.cdf(-4.6), active, p))

    def lossy(plan, *rest):
        drawn = honest(plan, *rest)
        if plan.first == 0:
            connected = plan.alice_on & (np.log2(1 + drawn.sinr) >= plan.rate)
            drawn.sinr[np.flatnonzero(connected)[:to_lose]] = 0
        return drawn

    monkeypatch.setattr(statistic, "by_statistic", lossy)
    verdicts = [json.loads(run_encoded(Job(keys, n).encoded()))["agrees"] for n in (1, 10_000)]
    assert verdicts == [False, True]


def test_a_result_is_the_same_to_the_last_digit_however_the_batches_fall(monkeypatch):
    keys = {"run.engine": "statistic", "run.seed": 1, "run.slots": 70_000, "link.alice_power": 0.5}
    results = set()
    for size in (333, 5000, 50_000):
        monkeypatch.setattr(controller, "batch_slots", lambda *_, size=size: size)
        results.add(run_encoded(Job(keys, runs=1).encoded()))
    (result,) = results
    assert json.loads(result)["agrees"]


def test_agreement_over_a_table():
    def row(agrees=None, theory=None, status="complete"):
        return {"agrees": agrees, "dep_theory": theory, "status": status}

    good, measured_only, too_short = row(True, 0.9), row(), row(None, 0.9)
    assert agreement([good, measured_only, row(status="infeasible")]) is True
    assert agreement([good, too_short]) is None
    assert agreement([good, row(status="pending")]) is None
    assert agreement([measured_only]) is None
    assert agreement([good, too_short, row(False, 0.9)]) is False


def test_a_version_1_folder_is_resumed(no_plots, capfd):
    shutil.copytree(STORED, "old")
    stored = json.loads(Path("old/points/0001.json").read_text())
    assert main(["sweep", *STORED_FLAGS.split(), "--json"]) == 0
    summary = json.loads(capfd.readouterr().out)
    assert (summary["resumed"], summary["seed"]) == (2, 7)
    assert summary["points"][1]["dep"] == stored["measured"]["dep"]["value"]

    Path("old/points/0001.json").unlink()
    assert main(["sweep", *STORED_FLAGS.split()]) == 0
    assert json.loads(Path("old/points/0001.json").read_text())["counts"] == stored["counts"]


@pytest.mark.parametrize(
    ("flags", "file", "content", "cause"),
    [
        ("--seed 8", None, None, "its seed is 7"),
        ("--epsilon 0.1", None, None, "link.epsilon is the default"),
        ("--vary samples=8", None, None, "it varies link.users"),
        ("--users 5", None, None, "both set and varied"),
        ("--slots 0", None, None, "must end"),
        ("--alice-power 2", None, None, "above link.max_power"),
        ("--engine equivalent --set run.record=true", None, None, "keeps no samples"),
        ("--workers 0", None, None, "from 1 to"),
        ("--scheduler tcp://127.0.0.1:1", None, None, "can't go with --scheduler"),
        ("--vary gains_file=absent.csv,auto", None, None, "not a file"),
        ("--vary epsilon", None, None, "needs values"),
        ("", "sweep.json", '{"format": "covertlab-sweep", "format_version": 2}', "upgrade"),
        ("", "sweep.json", '{"format": "covertlab-sweep", "format_version": 1}', "damaged"),
        ("", "sweep.json", "[]", "does not describe"),
        ("", "points/0001.json", '{"status": "complete"}', "delete it"),
        ("--out old/points", None, None, "not an empty folder"),
    ],
)
def test_refusals_change_nothing(flags, file, content, cause, capfd):
    shutil.copytree(STORED, "old")
    if file:
        Path("old", file).write_text(content)
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert main(["sweep", *STORED_FLAGS.split(), *flags.split()]) == 2
    assert cause in capfd.readouterr().err
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_one_sweep_at_a_time_in_a_folder(capfd):
    shutil.copytree(STORED, "old")
    with sweeping.sweep_folder(Path("old"), sweeping.stored_description(Path("old"))):
        assert main(["sweep", *STORED_FLAGS.split()]) == 2
    assert "another sweep is running" in capfd.readouterr().err
