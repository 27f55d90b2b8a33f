"""Today's code against what commit 3e31006 made. The files in v2/ must never be rewritten.

`slots.npz`, `figures.json` and `datasets.npz` hold the cases in v2/cases.json, and `names.json` the
public names with their parameters. The folders are what that release stored, without pictures and
pages, and with /lab for the folder that it ran in. Beside a run folder, `expected.json` is what
`report --json` printed for it.
"""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import covertlab
from covertlab.cli.main import main
from covertlab.formats import FIRST_LIGHT, WATCH
from covertlab.radio.path_calibration import read_calibration
from covertlab.scenario import model
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.model import full_key
from helpers import cli_json
from radios import VIRTUAL
from released.pinning import assert_holds, assert_same_slots, parameters_of, without

V2 = Path(__file__).with_name("v2")


def stored(name):
    return json.loads((V2 / name).read_text())


SPEC, FIGURES, SHORT_KEYS = stored("cases.json"), stored("figures.json"), stored("short_keys.json")
RUNS = sorted(path.parent.relative_to(V2).as_posix() for path in V2.rglob("run.json"))


def moved_here(name):
    """A copy of a run folder, as if it had been made beside this test's inputs."""
    manifest = Path(shutil.copytree(V2 / name, name), "run.json")
    manifest.write_text(manifest.read_text().replace('"/lab/', f'"{Path.cwd()}/'))
    return name


@pytest.fixture(autouse=True)
def ties_as_they_were(monkeypatch):
    """0.2 switched on all who tied in a trace. That is corrected; all else about it is pinned."""
    monkeypatch.setattr("covertlab.models.channels.trace.Trace.can_tie", False)


def design_of_then(name):
    """A measured design is now made against every warden. With the old one, its slots are kept."""
    if name != "measured":
        return {}
    return {key: FIGURES[name]["design"][key] for key in ("cooperators", "alice_power", "rate")}


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def assert_has_keys(now, then, where=""):
    for key, value in then.items():
        assert key in now, f"{where}.{key}"
        if isinstance(value, dict):
            assert_has_keys(now[key], value, f"{where}.{key}")


@pytest.mark.parametrize("name", SPEC["cases"])
def test_a_seed_keeps_its_slots_and_its_figures(name):
    run = covertlab.run(**SPEC["common"] | SPEC["cases"][name] | design_of_then(name))
    assert_same_slots(run.slots, np.load(V2 / "slots.npz")[name])
    then = {part: without(values, "notes", "errors") for part, values in FIGURES[name].items()}
    if design_of_then(name):
        del then["design"]
    assert_holds(run.summary | run.summary["extras"], then, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", SPEC["datasets"])
def test_a_seed_keeps_its_data_set(name):
    rows, labels = covertlab.dataset(**SPEC["common"] | SPEC["datasets"][name])
    then = np.load(V2 / "datasets.npz")
    assert rows.dtype == then[f"{name}_X"].dtype
    assert rows == approx(then[f"{name}_X"], rel=2e-5, abs=2e-5)
    assert labels.tolist() == then[f"{name}_y"].tolist()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_folder_opens_whole(name, capsys):
    shutil.copytree(V2 / name, "run")
    assert main(["report", "run", "--json"]) == 0
    then = without(stored(f"{name}/expected.json"), "folder", "report")
    assert_holds(json.loads(capsys.readouterr().out), then, rel=1e-9)
    assert covertlab.open_run("run").slots.tobytes() == np.load(V2 / name / "slots.npy").tobytes()


@pytest.mark.parametrize("name", ["pairs", "window", "trace", "own_cover", "measured"])
def test_a_run_folder_repeats(name):
    again = covertlab.run(moved_here(name), **design_of_then(name))
    assert_same_slots(again.slots, np.load(V2 / name / "slots.npy"))


def test_a_whole_message_keeps_its_frames_and_its_code_on_the_air():
    again = covertlab.run(moved_here("whole")).folder
    for name in ("bob.sigmf-data", "willie.sigmf-data"):
        now, then = (np.fromfile(folder / name, "<f4") for folder in (again, V2 / "whole"))
        assert now == approx(then, abs=1e-4)
    assert (again / "received" / "note.txt").read_bytes() == Path("note.txt").read_bytes()


@pytest.mark.parametrize("lost", [(), (1, 2), (0, 1, 2, 3)])
def test_a_sweep_opens_and_resumes_to_its_table(lost, monkeypatch):
    no_plots = {"plots": [], "report": ""}  # Drawing takes longer than the sweep does.
    if lost:
        monkeypatch.setattr("covertlab.studies.sweeping.write_sweep_report", lambda *_: no_plots)
    shutil.copytree(V2 / "sweep", "sweep")
    for name in ("table.csv", *(f"points/{number:04}.json" for number in lost)):
        Path("sweep", name).unlink()
    keys = without(SPEC["common"], "users") | SPEC["sweep"]
    assert covertlab.sweep(out="sweep", workers=1, **keys).summary["resumed"] == 4 - len(lost)
    for now, then in zip(rows_of("sweep/table.csv"), rows_of(V2 / "sweep/table.csv"), strict=True):
        for column, text in without(then, "seconds").items():
            if now[column] != text:
                assert column != "seed"
                assert float(now[column]) == approx(float(text), rel=1e-4, abs=1e-5), column


def test_a_watch_opens_and_a_new_one_has_all_that_it_had():
    then = WATCH.read(V2 / "watch" / "watch.json")
    flags = "--sample-rate 1e6 --samples 256 --slots 60 --noise-seconds 0.2 --publish none"
    cli_json("node", "willie", "--radio", VIRTUAL, *flags.split(), "--out", "watch")
    assert_has_keys(WATCH.read(Path("watch/watch.json")), then)
    old, new = rows_of(V2 / "watch" / "windows.csv"), rows_of("watch/windows.csv")
    assert list(new[0])[: len(old[0])] == list(old[0])
    assert [row["start_s"] for row in new] == [row["start_s"] for row in old]


def test_what_first_light_stored_opens():
    scenario = load_scenario(V2 / "first_light" / "scenario.toml")
    settings = stored("first_light/printed.json")["covert"]["radio"]["settings"]
    for key in ("tx_gain", "rx_gain"):
        assert getattr(scenario.radio, key) == settings[key]
    assert (scenario.radio.frequency, scenario.link.epsilon) == (868e6, 0.1)
    calibration = read_calibration(V2 / "first_light" / "calibration.json")
    then = without(stored("first_light/calibration.json"), "format", "format_version")
    assert_holds(calibration.model_dump(mode="json"), then, rel=1e-12)
    assert FIRST_LIGHT.read(V2 / "bug-report.json")["step"] == "gain"


def test_first_light_prints_all_that_it_did_and_keeps_its_seed():
    flags = "--sample-rate 10e6 --seed 12 --frequency 868MHz --attenuator 45dB --epsilon 0.1"
    flags += " --samples 256 --slots 300 --out light"
    now = cli_json("first-light", "--radio", f"{VIRTUAL},model=n210,loss=45", *flags.split())
    assert_has_keys(now, stored("first_light/printed.json"))
    new, old = (np.load(Path(at, "covert/slots.npy")) for at in ("light", V2 / "first_light"))
    planned = ["slot", "alice_on", "cooperators", "tau"]
    assert_same_slots(new[planned], old[planned])


def test_public_names_keep_their_places_and_their_parameters():
    """A new parameter must have a default, and must not move an old one."""
    for name, then in stored("names.json").items():
        now = parameters_of(name)
        if then is not None:
            placed = [each for each in then if each[1].startswith("POSITIONAL")]
            assert now[: len(placed)] == placed, name
            assert all(each in now for each in then), name
            added = [each for each in now if each not in then]
            assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_keys_keep_their_meaning():
    assert {short: full_key(short) for short in SHORT_KEYS} == SHORT_KEYS
    assert [full_key(key) for key in stored("keys.json")] == stored("keys.json")


@pytest.mark.parametrize("table", ["link", "willie", "new"])
def test_a_new_key_can_not_take_a_released_short_key(table, monkeypatch):
    clashing = [f"{table}.{short}" for short in SHORT_KEYS]
    monkeypatch.setattr(
        model, "KEYS", [*clashing, *model.KEYS, "new.height", "old.height", "new.age"]
    )
    assert {short: full_key(short) for short in SHORT_KEYS} == SHORT_KEYS
    assert [full_key(key) for key in clashing] == clashing
    assert full_key("age") == "new.age"
    with pytest.raises(covertlab.InputError, match=r"ambiguous: write new\.height or old\.height"):
        full_key("height")
