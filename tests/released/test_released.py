"""Today's code against what commit 792f77b made. The files in v1/ must never be rewritten.

`slots.npz` and `figures.json` hold a run of each case in cases.json. The other files are one of
each stored format; beside a run folder, `expected.json` is what `report --json` printed for it.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import zmq

import covertlab
from covertlab.control.session import Session
from covertlab.formats import DETECTION, REPRODUCTION
from covertlab.message.framing import Reassembly, unseal
from covertlab.monitor.curves import plots_of
from covertlab.monitor.watch import Watch
from covertlab.radio.path_calibration import read_calibration
from covertlab.scenario.loading import load_scenario
from covertlab.scenario.model import full_key
from helpers import cli_json
from released.pinning import assert_holds, assert_same_slots, without

HERE = Path(__file__).parent
V1 = HERE / "v1"


def stored(name):
    return json.loads((V1 / name).read_text())


SPEC = json.loads((HERE / "cases.json").read_text())
FIGURES = stored("figures.json")
# That release drew part of these cases' theory at random, and was off by up to 0.3%.
DRAWN = ("unequal", "rician", "pilots", "pilots_statistic")
# Its P_a for this case was 0.035% too high: the true DEP was 0.919974, where 0.92 was asked for.
CORRECTED = ("fixed_tau",)


def assert_released_slots(now, name):
    assert_same_slots(now, np.load(V1 / "slots.npz")[name], 5e-4 if name in CORRECTED else 2e-5)


@pytest.mark.parametrize("name", SPEC["cases"])
def test_a_seed_keeps_its_slots_and_its_figures(name):
    run = covertlab.run(**SPEC["common"] | SPEC["cases"][name])
    assert_released_slots(run.slots, name)
    then = FIGURES[name]
    figures = {part: without(then[part], "notes", "errors") for part in then}
    close = 3e-3 if name in DRAWN else 5e-4 if name in CORRECTED else 1e-4
    assert_holds(run.summary, figures, rel=close, abs=2e-3 if name in DRAWN else 1e-4)


def test_a_stored_scenario_gives_its_slots():
    assert_released_slots(covertlab.run("scenario.toml").slots, "scenario")


def test_short_keys_keep_their_meaning():
    keys = stored("short_keys.json")
    assert {short: full_key(short) for short in keys} == keys


@pytest.mark.parametrize("name", ["recorded", "changed", "message", "fdma", "custom"])
def test_a_run_folder_opens_whole(name):
    shutil.copytree(V1 / name, name)
    then = stored(f"{name}/expected.json")
    del then["folder"], then["report"]
    assert_holds(cli_json("report", name), then, rel=1e-9)
    assert covertlab.open_run(name).slots.tobytes() == np.load(V1 / name / "slots.npy").tobytes()


def test_a_run_folder_repeats():
    again = covertlab.run(V1 / "fdma").slots
    assert_released_slots(again, "fdma")


def test_a_recording_gives_its_detection():
    then = DETECTION.read(V1 / "detection" / "detection.json")
    now = cli_json("detect", V1 / "recorded" / "willie.sigmf-meta", "--out", "again")
    kept = ("samples", "windows", "threshold", "detections", "bursts", "mean_power_dbfs", "truth")
    assert_holds(now, {key: then[key] for key in kept}, rel=1e-6)


def test_a_calibration_opens():
    calibration, then = read_calibration(V1 / "calibration.json"), stored("calibration.json")
    del then["format"], then["format_version"]
    assert_holds(calibration.model_dump(mode="json"), then, rel=1e-12)


def test_a_reproduction_opens():
    assert len(REPRODUCTION.read(V1 / "reproduction.json")["figures"]) == 8


def test_message_frames_decode():
    frames, reassembly = (V1 / "frames.bin").read_bytes(), Reassembly()
    for start in range(0, len(frames), 16):
        reassembly.add(*unseal(frames[start : start + 16]))
    assert reassembly.message.name == b"note.txt"
    assert reassembly.message.content == Path("note.txt").read_bytes()


def test_the_monitor_reads_released_telemetry():
    watch, messages = Watch(), stored("telemetry.json")
    for topic in ("slots", "run", "summary"):
        watch.take(topic, messages[topic])
    assert watch.view.run.slots == messages["summary"]["slots"]
    assert {"trace", "dep", "energy", "roc"} <= plots_of(watch.view, False).keys()


def test_released_commands_get_their_replies():
    session = Session(load_scenario("scenario.toml", {"slots": 0}), store=False, control="auto")
    session.open()
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.connect(session.broadcast.control_endpoint)
        for exchange in stored("commands.json"):
            socket.send_json(exchange["request"])
            now, then = socket.recv_json(), exchange["reply"]
            assert now.keys() >= then.keys()
            assert (now["ok"], now["status"]) == (True, then["status"])
            if "segment" in then:
                assert_holds(now["segment"]["design"], then["segment"]["design"], rel=1e-5)
    session.close()
