"""The flowgraphs, compiled by grcc and run as Companion runs them: on the system's Python."""

import copy
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
import zmq

import covertlab
from covertlab.scenario.loading import READY_MADE
from helpers import ROOT, cli, wait_until

# The radios' flowgraphs are tested with the radios.
FLOWGRAPHS = [p for p in ROOT.glob("flowgraphs/*.grc") if not p.name.startswith("usrp_")]
SYSTEM_PYTHON = sys._base_executable


def variant(source, name, folder, change):
    drawn = yaml.safe_load((ROOT / "flowgraphs" / f"{source}.grc").read_text())
    drawn["options"]["parameters"]["id"] = name
    change(drawn, {block["name"]: block for block in drawn["blocks"]})
    (folder / f"{name}.grc").write_text(yaml.safe_dump(drawn, sort_keys=False))
    return folder / f"{name}.grc"


def use_warden_and_recorder(drawn, blocks):
    named = {"controller": "controller", "antennas": "2"}
    blocks["willie"].update(id="covertlab_warden", parameters=named)
    blocks["probe"].update(id="covertlab_recorder", parameters=named)
    blocks["fading"]["parameters"]["antennas"] = "2"
    blocks["controller"]["parameters"]["score"] = "True"
    drawn["connections"].remove(["fading", "2", "probe", "0"])
    drawn["connections"] += [
        ["fading", "3", "willie", "1"],
        ["willie", "2", "controller", "3"],
        *(["fading", port, "probe", str(at)] for at, port in enumerate("023")),
    ]


def use_separate_blocks(drawn, blocks):
    use_warden(drawn, blocks)
    named = {"controller": "controller", "lanes": "16"}
    blocks["fading"].update(id="covertlab_emulator", parameters=named)
    drawn["blocks"].append(blocks["fading"] | {"name": "users", "id": "covertlab_users"})
    drawn["connections"].append(["users", "0", "fading", "1"])


def use_warden(drawn, blocks):
    blocks["willie"].update(id="covertlab_warden", parameters={"controller": "controller"})
    blocks["controller"]["parameters"]["score"] = "True"
    drawn["connections"].append(["willie", "2", "controller", "3"])


def use_window_warden(drawn, blocks):
    blocks["willie"].update(id="covertlab_window_warden", parameters={"controller": "controller"})
    blocks["controller"]["parameters"]["score"] = "True"
    drawn["connections"].append(["willie", "2", "controller", "3"])


def pair_with_two_detectors(drawn, blocks):
    for name in ("controller", "fading"):
        blocks[name]["parameters"]["paired"] = "True"
    drawn["blocks"].append(copy.deepcopy(blocks["willie"]) | {"name": "second"})
    drawn["connections"] += [
        ["fading", "3", "second", "0"],
        ["second", "0", "controller", "4"],
        ["second", "1", "controller", "5"],
    ]


def pair_with_two_antennas(drawn, blocks):
    use_warden_and_recorder(drawn, blocks)
    for name in ("controller", "fading", "willie", "probe"):
        blocks[name]["parameters"]["paired"] = "True"
    for at in range(2):
        drawn["connections"].append(["fading", str(4 + at), "willie", str(2 + at)])
        drawn["connections"].append(["fading", str(4 + at), "probe", str(3 + at)])
    drawn["connections"] += [["willie", str(3 + at), "controller", str(4 + at)] for at in range(3)]


def pair_windows_on_separate_blocks(drawn, blocks):
    use_separate_blocks(drawn, blocks)
    blocks["willie"]["id"] = "covertlab_window_warden"
    for name in ("controller", "fading", "willie"):
        blocks[name]["parameters"] = blocks[name]["parameters"] | {"paired": "True"}
    drawn["connections"].append(["fading", "3", "willie", "1"])
    drawn["connections"] += [["willie", str(3 + at), "controller", str(4 + at)] for at in range(3)]


PAIRED = {
    pair_with_two_detectors: {},
    pair_with_two_antennas: {"detector": "covariance", "antennas": 2, "record": True},
    pair_windows_on_separate_blocks: {"window": 4},
}


def misspell_the_controller(drawn, blocks):
    blocks["alice"]["parameters"]["controller"] = "controler"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("a user's $home")


@pytest.fixture(scope="module")
def environment(home):
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("GRC_", "XDG_"))}
    kernels = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
    scratch = {"HOME": str(home), "XDG_CACHE_HOME": kernels, "QT_QPA_PLATFORM": "offscreen"}
    cli("grc", env=kept | scratch)
    return kept | scratch


def grcc(environment, folder, *flowgraphs):
    command = ["grcc", "--output", folder, *flowgraphs]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def scripts(home, environment):
    warden = variant("simulation_headless", "warden", home, use_warden_and_recorder)
    fused = variant("simulation_headless", "fused", home, use_warden)
    separate = variant("simulation_headless", "separate", home, use_separate_blocks)
    windows = variant("simulation_headless", "windows", home, use_window_warden)
    paired = [variant("simulation_headless", each.__name__, home, each) for each in PAIRED]
    done = grcc(environment, home, *FLOWGRAPHS, warden, fused, separate, windows, *paired)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr
    return home


@pytest.fixture
def execute(scripts, environment):
    started = []

    def launch(name, *arguments):
        command = [SYSTEM_PYTHON, "-u", scripts / f"{name}.py", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(command, env=environment, **pipes))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def run(execute):
    def launch(name, settings, publish="none"):
        return execute(name, "--settings", f"seed=1 {settings}", "--out=run", "--publish", publish)

    return launch


def output_of(process, status=0):
    output = process.communicate(timeout=240)[0]
    assert process.returncode == status and "Traceback" not in output, output
    return output


def wait_for_slots(process):
    def has_slots():
        assert process.poll() is None, process.stdout.read()
        return Path("run/run.json").exists() and covertlab.open_run("run").slots.size

    wait_until(has_slots)


def wait_for_report(process):
    wait_until(lambda: Path("run/report.html").exists() or process.poll() is not None, 240)


def test_every_flowgraph_has_a_test():
    tested = Path(__file__).read_text()
    assert [path.name for path in FLOWGRAPHS if f'("{path.stem}"' not in tested] == []


def test_headless_gives_the_records_and_telemetry_of_the_run_command(run, tmp_path_factory):
    endpoint = f"ipc://{tmp_path_factory.mktemp('ipc')}/t"
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe(b"")
        socket.rcvtimeo = 240_000
        socket.connect(endpoint)
        process = run("simulation_headless", "samples=64 slots=4000 sample_rate=2e5", endpoint)
        heard = {}
        while "summary" not in heard:
            topic, body = socket.recv_multipart()
            heard[topic.decode()] = json.loads(body)
    assert "The measurement agrees with theory" in output_of(process)
    drawn = covertlab.open_run("run")
    assert drawn.slots.tobytes() == covertlab.run(seed=1, samples=64, slots=4000).slots.tobytes()
    assert heard["summary"]["measured"]["dep"] == drawn.summary["measured"]["dep"]
    assert heard["slots"]["energy"][-1] == pytest.approx(drawn.slots["energy"][-1])
    assert heard["run"]["extras"]["spectrum"]["looks"] > 0
    assert drawn.summary["extras"]["companion"] == {"flowgraph": "simulation_headless"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_closes_the_run_folder(run, number):
    process = run("simulation_headless", "slots=0 sample_rate=1e5")
    wait_for_slots(process)
    process.send_signal(number)
    output_of(process)
    assert covertlab.open_run("run").summary["status"] == "interrupted"
    assert Path("run/report.html").exists()


def test_bad_input_gets_one_line(run):
    (line,) = output_of(run("simulation_headless", "epsilon=2"), status=2).splitlines()
    assert "link.epsilon = 2" in line


def test_the_qt_simulation_runs_until_it_is_killed(run):
    process = run("simulation", "cooperators=0 alice_power=1 noise_willie=0.01")
    wait_for_slots(process)
    wait_until(lambda: covertlab.open_run("run").slots.size > 500)
    process.terminate()
    assert "INCOMPLETE (interrupted)" in output_of(process)
    assert covertlab.open_run("run").summary["measured"]["dep"]["high"] < 0.1


CLOSE = "Qt.QMetaObject.invokeMethod(Qt.qApp, 'closeAllWindows', Qt.Qt.QueuedConnection) or 0"


@pytest.mark.parametrize(
    ("event", "code", "status", "words"),
    [
        (CLOSE, 0, "interrupted", "INCOMPLETE"),
        ("1 / 0", 1, "failed", "the SINR meter block: ZeroDivisionError"),
    ],
    ids=["closed by hand", "closed by a failure"],
)
def test_the_window_and_the_run_end_together(scripts, environment, event, code, status, words):
    script = (
        "import simulation, time\n"
        "from covertlab.blocks.sinr_meter import SinrMeter\n"
        "from PyQt5 import Qt\n"
        f"SinrMeter.process = lambda *given: time.sleep(0.1) or {event}\n"
        "simulation.main()"
    )
    process = subprocess.Popen(
        [sys.executable, "-c", script, "--out=run", "--publish=none"],
        env=environment | {"PYTHONPATH": f"{scripts}{os.pathsep}{ROOT / 'sdr'}"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    try:
        assert words in output_of(process, code)
    finally:
        process.kill()
    assert covertlab.open_run("run").summary["status"] == status


def test_the_fdma_uplink_gives_the_records_of_the_run_command(run):
    process = run("fdma_uplink", "fdma.neighbours=4 slots=2000")
    wait_for_report(process)
    process.terminate()
    output_of(process)
    drawn = covertlab.open_run("run")
    assert drawn.summary["status"] == "complete" and drawn.summary["agrees"]
    assert drawn.summary["extras"]["fdma"]["rates"]["idle"]["agrees"]
    built = covertlab.run("fdma", seed=1, fdma__neighbours=4, slots=2000)
    for column in ("energy", "sinr"):
        assert drawn.slots[column] == pytest.approx(built.slots[column], rel=1e-4)


def test_a_stock_transmitter_and_a_stock_detector_replace_ours(execute):
    settings = "seed=1 slots=300 cooperators=0 alice_power=1 noise_willie=1e-6 noise_bob=1e-6"
    options = ("--samples=10000", "--threshold=0.001", "--out=run", "--publish=none")
    output_of(execute("own_blocks", "--settings", settings, *options))
    drawn = covertlab.open_run("run")
    slots = drawn.slots
    assert drawn.summary["theory"]["threshold"] == 0.001
    assert (slots["decision"] == (slots["energy"] > 0.001)).all()
    assert drawn.summary["measured"]["dep"]["high"] < 0.1
    # QPSK has a constant envelope, so Bob's SINR spreads √2 less than with Gaussian samples.
    assert np.std(slots["sinr"][slots["alice_on"] == 1] / 1e6) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("settings", ["", "alice_fading=true"])
def test_a_message_arrives(run, settings):
    output_of(run("message_link", settings))
    sent = (READY_MADE / "message.txt").read_bytes()
    assert Path("run/received/message.txt").read_bytes() == sent


def test_a_warden_with_two_antennas_and_a_recorder(run):
    settings = "willie.detector=covariance willie.antennas=2 willie.training_slots=500"
    output_of(run("warden", f"{settings} samples=64 slots=500 cooperators=1 record=true"))
    drawn = covertlab.open_run("run")
    threshold = drawn.summary["theory"]["threshold"]
    assert (drawn.slots["decision"] == (drawn.slots["score"] > threshold)).all()
    (recording,) = Path("run").rglob("willie*.sigmf-data")
    samples = np.fromfile(recording, np.complex64).reshape(500, 64, 2)
    assert (np.abs(samples[:, :, 0]) ** 2).mean(1) == pytest.approx(drawn.slots["energy"], rel=1e-5)


@pytest.mark.parametrize("name", ["fused", "separate"])
def test_a_labs_own_models_give_the_records_of_the_run_command(run, name):
    shutil.copy(ROOT / "tests/models/mine.py", ".")
    keys = {"scheme": "mine.py:graded", "law": "mine.py:Drifting", "knows": "cover_power"}
    keys |= {"detector": "mine.py:Subtracting", "training_slots": 500}
    keys |= {"users": 12, "cooperators": 4, "samples": 32, "slots": 5000}
    output_of(run(name, " ".join(f"{key}={value}" for key, value in keys.items())))
    drawn, built = covertlab.open_run("run"), covertlab.run(seed=1, **keys)
    for column in ("energy", "sinr", "score"):
        assert drawn.slots[column] == pytest.approx(built.slots[column], rel=1e-4, abs=1e-4)
    assert drawn.summary["design"]["covert"] is not True
    assert Path("run/inputs/cover.scheme/mine.py").exists()


def test_willie_on_a_file(execute):
    powers = np.array([1, 9, 1, 1, 4])
    samples = np.sqrt(powers).repeat(20_000) * np.exp(1j * np.arange(100_000))
    np.append(samples, np.ones(77)).astype(np.complex64).tofile("capture.cf32")
    output_of(execute("willie_on_file", "--samples=20000", "--threshold=2"))
    assert np.fromfile("willie-energy.f32", np.float32) == pytest.approx(powers, rel=1e-5)
    assert np.fromfile("willie-decision.u8", np.uint8).tolist() == [0, 1, 0, 0, 1]


def test_a_misspelt_controller_does_not_compile(scripts, environment, tmp_path):
    drawn = variant("simulation_headless", "slip", tmp_path, misspell_the_controller)
    done = grcc(environment, tmp_path, drawn)
    assert done.returncode != 0 and "controler" in done.stdout


def test_the_window_warden_gives_the_engines_record(run):
    output_of(run("windows", "window=10 slots=500"))
    drawn, built = (
        covertlab.open_run("run").slots,
        covertlab.run(seed=1, window=10, slots=500).slots,
    )
    assert drawn["window_end"].sum() == 50 and np.array_equal(drawn, built)


@pytest.mark.parametrize("drawing", PAIRED)
def test_pairs_give_the_records_of_the_run_command(run, drawing):
    keys = PAIRED[drawing] | {"cooperators": 3, "samples": 32, "slots": 600, "training_slots": 500}
    output_of(run(drawing.__name__, " ".join(f"{key}={value}" for key, value in keys.items())))
    drawn, built = covertlab.open_run("run").slots, covertlab.run(seed=1, paired=True, **keys).slots
    assert drawn.dtype == built.dtype and (drawn["energy"] != drawn["energy_silent"]).any()
    for column in built.dtype.names:
        assert drawn[column] == pytest.approx(built[column], rel=1e-4, abs=1e-4)
    assert Path("run/willie-silent.sigmf-data").exists() == ("record" in keys)
