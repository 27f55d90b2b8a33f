import io
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.lib import recfunctions
from scipy.io import loadmat

import covertlab
from covertlab.cli.main import main
from helpers import cli, cli_json, refusal, wait_until

COLUMNS = ["slot", "alice_on", "cooperators", "tau", "energy", "decision", "sinr", "connected"]


def small_run(**keys):
    return covertlab.run(**{"engine": "statistic", "slots": 3000, "seed": 1, "out": "run", **keys})


def slots_in(folder):
    path = Path(folder, "slots.npy")
    return len(np.load(path)) if Path(folder, "run.json").exists() else 0


def test_numpy_and_json_open_it_without_this_package():
    run = small_run(seed=None)
    manifest = json.loads(Path("run/run.json").read_text())
    assert (manifest["format_version"], manifest["status"]) == (1, "complete")
    assert manifest["scenario"]["run"]["seed"] == manifest["seed"] is not None
    assert manifest["versions"]["numpy"] == np.__version__
    assert pd.DataFrame(np.load("run/slots.npy")).equals(pd.DataFrame(run.slots))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_opens_and_says_that_it_is_incomplete(start, number):
    process = start("run", "--slots", 0, "--out", "run", "--publish", "none", "--json")
    seen = wait_until(lambda: slots_in("run"))
    assert covertlab.open_run("run").summary["status"] == "running"
    process.send_signal(number)
    out, _ = process.communicate(timeout=120)
    summary = covertlab.open_run("run").summary
    assert summary["status"] == "interrupted"
    assert summary["slots"] == slots_in("run") >= seen
    assert json.loads(Path("run/run.json").read_text())["status"] != "complete"
    if number != signal.SIGKILL:
        assert (process.returncode, json.loads(out)["slots"]) == (130, summary["slots"])


def test_a_run_is_never_overwritten():
    small_run()
    before = Path("run/slots.npy").read_bytes()
    assert "already exists" in refusal("run", "--out", "run", "--slots", 10)
    assert Path("run/slots.npy").read_bytes() == before
    assert small_run(out=None).folder != small_run(out=None).folder


def test_a_cut_off_copy_does_not_look_complete():
    small_run()
    os.truncate("run/slots.npy", 50_000)
    summary = covertlab.open_run("run").summary
    assert summary["status"] == "interrupted"
    assert f"{summary['slots']} of 3000" in summary["error"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("run.json", b"{", "not valid JSON"),
        ("run.json", b"[" * 100_000, "nested deeper"),
        ("run.json", b'{"format": "covertlab-run", "format_version": 3}', "upgrade covertlab"),
        ("run.json", b'{"format": "covertlab-run", "format_version": 1}', "damaged"),
        ("slots.npy", b"junk", "damaged"),
    ],
    ids=range(5),
)
def test_a_damaged_folder_is_named(name, content, words):
    small_run()
    Path("run", name).write_bytes(content)
    with pytest.raises(covertlab.InputError, match=words):
        covertlab.open_run("run")


def test_every_export_holds_the_slots():
    slots = small_run(slots=70_000).slots
    printed = pd.read_csv(io.StringIO(cli("export", "run").stdout), float_precision="round_trip")
    assert list(printed.columns[:8]) == COLUMNS
    for name in ("a.csv", "a.npz", "a.mat"):
        assert main(["export", "run", "--out", name]) == 0
        assert main(["export", "run", "--out", name]) == 2
    tables = [
        printed,
        pd.read_csv("a.csv", float_precision="round_trip"),
        np.load("a.npz"),
        loadmat("a.mat"),
    ]
    for table in tables:
        for column in slots.dtype.names:
            assert (np.ravel(table[column]) == slots[column]).all()


def test_the_report_counts_the_same_from_the_folder():
    live = cli_json(
        "run", "--engine", "statistic", "--slots", 100_000, "--out", "run", "--publish", "none"
    )
    again = cli_json("report", "run")
    for name, figure in live["measured"].items():
        assert again["measured"][name] == pytest.approx(figure, rel=1e-12)
    for key in ("status", "engine", "slots", "design", "theory", "agrees", "samples_per_second"):
        assert again[key] == live[key]


def test_export_into_a_pipe_that_closes_is_no_failure(start):
    small_run(slots=50_000)
    process = start("export", "run")
    assert process.stdout.readline().startswith("slot,")
    process.stdout.close()
    assert (process.wait(120), process.stderr.read()) == (0, "")


def test_a_record_with_fewer_or_more_columns_opens():
    whole = small_run()
    rows = recfunctions.drop_fields(
        np.array(whole.slots), ["tau", "valid", "segment"], usemask=False
    )
    np.save(
        "run/slots.npy", recfunctions.append_fields(rows, "new", rows["slot"] * 2.0, usemask=False)
    )
    run = covertlab.open_run("run")
    assert run.summary["measured"] == whole.summary["measured"]
    assert run.slots["new"][-1] == 5998 and np.isnan(run.slots["tau"]).all()
    assert main(["export", "run", "--out", "run.npz"]) == 0


def test_a_folder_of_format_1_opens_whole():
    shutil.copytree(Path(__file__).with_name("run-v1"), "old")
    run = covertlab.open_run("old")
    assert (run.summary["status"], run.summary["slots"]) == ("complete", 2000)
    assert [segment["changes"] for segment in run.summary["segments"]] == [
        {},
        {"link.epsilon": 0.1},
    ]
    stored = json.loads(Path("old/summary.json").read_text())
    for then, now in zip(stored["segments"], run.summary["segments"], strict=True):
        assert (now["counts"], now["theory"]) == (then["counts"], then["theory"])
        assert now["measured"]["dep"] == pytest.approx(then["measured"]["dep"])
    assert (run.slots == np.load("old/slots.npy")).all()
    for command in ("report old", "export old --out old.csv", "monitor old --terminal --seconds 0"):
        assert main(command.split()) == 0
    with pytest.warns(UserWarning, match="not repeated"):
        again = covertlab.run("old", slots=500).slots
    assert again["energy"] == pytest.approx(run.slots["energy"][:500], rel=1e-4)
