"""A lab's own files, and any warden, on nodes."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import covertlab
from covertlab.control.controller import Controller
from covertlab.control.session import Session
from covertlab.errors import InputError
from covertlab.nodes.node_design import describe_design, follow_design
from covertlab.nodes.node_engine import NodeEngine
from covertlab.records.files import to_json
from covertlab.scenario.loading import load_scenario

COVER = """
import numpy as np
import levels

def graded(gains, k, rng):
    return (np.abs(gains).argsort(1).argsort(1) < k) * rng.uniform(levels.LEAST, 1, gains.shape)

def other(gains, k, rng):
    return graded(gains, k, rng) / 2

def unseeded(gains, k, rng):
    return graded(gains, k, np.random.default_rng())
"""
WARDENS = """
import numpy as np
import covertlab

def mean_log(samples):
    return np.log(np.abs(samples)).mean(1)

class Told(covertlab.Warden):
    needs = "samples"

    def score(self, seen):
        return (np.abs(seen.samples[:, 0]) ** 2).mean(1) / (seen.known["cover_power"] + 0.8)
"""
SCENARIO = """
link = {users = 12, epsilon = 0.3, cooperators = 5, max_power = 1.5, noise_willie = 0.8}
cover = {scheme = "cover.py:graded"}
channel = {law = "trace", trace_file = "gains.npy", trace_slots = 1}
run = {seed = 1, engine = "waveform"}
"""


@pytest.fixture
def lab():
    """The controller's folder `lab`, and a node's copy `host`. Only the first has the wardens."""
    Path("lab").mkdir()
    Path("lab/cover.py").write_text(COVER)
    Path("lab/levels.py").write_text("LEAST = 0.5")
    Path("lab/lab.toml").write_text(SCENARIO)
    np.save("lab/gains.npy", np.random.default_rng(1).normal(size=1000).view(complex))
    shutil.copytree("lab", "host")
    Path("lab/wardens.py").write_text(WARDENS)


def run_on_nodes(launch, source, keys, **own):
    """The summary and the rows, which must be the simulation's; and the simulation's rows."""
    settings = " ".join(f"--set {key}={value}" for key, value in keys.items())
    controller, nodes = launch(f"{source} {settings} --json", **own)
    printed, complaints = controller.communicate()
    assert controller.returncode == 0, complaints
    assert [node.wait() for node in nodes.values()] == [0] * 4
    summary, rows = json.loads(printed), np.load("out/slots.npy")
    simulated = covertlab.run(source or None, **keys | {"seed": 1, "record": False}).slots
    for column in ("alice_on", "cooperators", "rate"):
        assert np.array_equal(rows[column], simulated[column])
    valid = rows["valid"] != 0
    for column, kept in (("energy", valid), ("sinr", valid & (rows["alice_on"] != 0))):
        # Alice and the users arrive in a phase of their own, which redraws their cross term.
        ratios = rows[column][kept] / simulated[column][kept]
        assert abs(ratios.mean() - 1) < 0.005 and ratios.std() < 0.03
    return summary, rows, simulated


def test_a_cover_a_trace_a_measured_design_and_a_function_of_samples_are_recorded(lab, launch):
    keys = {"model": "measured", "detector": "lab/wardens.py:mean_log", "training_slots": 1000}
    summary, rows, simulated = run_on_nodes(
        launch,
        "lab/lab.toml",
        keys | {"slots": 1200, "record": True, "samples": 512},
        alice="host/lab.toml",
        users="--set scheme=host/cover.py:graded --set law=trace --set trace_file=host/gains.npy",
        bob="host/lab.toml",
        willie="--radio virtual,clock=elastic,overflow_every=5e5",
    )
    valid = rows["valid"] != 0
    assert 0 < summary["invalid_slots"] < 200
    heard = np.fromfile("out/willie.sigmf-data", "<c8").reshape(-1, 512)
    assert rows["score"][valid] == pytest.approx(np.log(np.abs(heard)).mean(1), abs=1e-5)
    assert Path("out/bob.sigmf-data").stat().st_size == heard.nbytes
    assert np.mean(rows["decision"][valid] == simulated["decision"][valid]) > 0.9


def test_windows_alices_fading_and_a_warden_who_is_told_on_separate_paths(lab, launch):
    keys = {"detector": "lab/wardens.py:Told", "knows": "cover_power", "training_slots": 1000}
    keys |= {"window": 4, "alice_fading": True, "noise_willie": 0.8, "threshold": 0.25}
    keys |= {"cooperators": 4, "alice_power": 0.3, "paths": "separate", "slots": 1200}
    _, rows, simulated = run_on_nodes(launch, "", keys)
    ends = rows["window_end"] != 0
    assert ends.sum() > 250 and len(set(rows["rate"])) > 1000
    assert np.array_equal(rows["decision"], rows["score"] > 0.25)
    assert np.corrcoef(rows["score"][ends], simulated["score"][ends])[0, 1] > 0.95


def test_both_ends_name_a_file_that_differs_before_anything_is_sent(lab, launch):
    Path("host/levels.py").write_text("LEAST = 0.6")
    same = dict.fromkeys(("alice", "users"), "lab/lab.toml")
    controller, nodes = launch("lab/lab.toml --set training_slots=200", bob="host/lab.toml", **same)
    for process in (controller, nodes["bob"]):
        complaints = process.communicate()[1]
        assert process.returncode == 2
        assert "differs from the controller's cover.py:graded, in the file" in complaints
        assert "lab/levels.py" in complaints and "Calibrating" not in complaints


def design_for(**keys):
    scenario = load_scenario("lab/lab.toml", {"training_slots": 200} | keys)
    return json.loads(to_json(describe_design(Controller(scenario))))


def test_a_node_derives_nothing_and_refuses_whatever_is_not_the_same(lab, monkeypatch):
    sent, unseeded = design_for(), design_for(scheme="lab/cover.py:unseeded")
    monkeypatch.setattr("covertlab.control.controller.prepared", pytest.fail)
    assert follow_design(sent, load_scenario("host/lab.toml")).segments[0].design.cooperators == 5
    np.save("other.npy", 1j * np.load("lab/gains.npy"))
    for design, keys, words in (
        (sent, {"scheme": "weakest"}, "cover.scheme = cover.py:graded, and a node takes no file"),
        (sent, {"scheme": "host/cover.py:other"}, "differs .* in the name after the colon"),
        (sent, {"trace_file": "other.npy"}, "differs .* gains.npy, in its content"),
        (sent, {"trace_file": "missing.npy"}, "missing.npy"),
        (sent, {"scheme": "missing.py:graded"}, "can't load .*missing.py"),
        (unseeded, {"scheme": "host/cover.py:unseeded"}, "draws other gains"),
    ):
        with pytest.raises(InputError, match=words):
            follow_design(design, load_scenario("host/lab.toml", keys))


def test_a_node_never_runs_what_the_controller_names_even_if_it_is_there(lab, monkeypatch):
    Path("named.py").write_text("open('ran', 'w').close()\ndef model(*_): pass")
    monkeypatch.syspath_prepend(Path.cwd())
    sent, own = design_for(scheme="weakest"), load_scenario("host/lab.toml", {"scheme": "weakest"})
    for key in ("cover.scheme", "channel.law", "willie.detector", "willie.function"):
        for reference in (f"{Path.cwd()}/named.py:model", "named:model"):
            with pytest.raises(InputError, match="takes no file from the network"):
                follow_design(sent | {"keys": sent["keys"] | {key: reference}}, own)
    follow_design(sent | {"keys": sent["keys"] | {"scheme": "named:model"}}, own)
    assert not Path("ran").exists()


def test_a_live_change_on_nodes_is_refused_from_the_table():
    session = Session(load_scenario(), store=False)
    with pytest.raises(covertlab.CovertlabError, match="no node joined"):
        NodeEngine(session, listen="127.0.0.1:*", keys=None, wait_seconds=0, say=print)
    session.close()
    with pytest.raises(InputError, match="a live change can't go with nodes"):
        session.controller.change({"epsilon": 0.1})
