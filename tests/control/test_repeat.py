"""A repeat is the same experiment, or says how it differs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import covertlab
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.scenario.loading import load_scenario
from helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = {"users": 9, "cooperators": 3, "alice_power": 0.4, "samples": 16, "slots": 200, "seed": 1}
SMALL |= {"engine": "statistic", "training_slots": 200}
MODELS = """
import random
import numpy as np
import covertlab

FRESH, SEEDED = np.random.default_rng(), np.random.RandomState(3)

def numpy_global(gains, k, rng):
    return np.random.rand(*gains.shape)
def python_global(gains, k, rng):
    return np.full(gains.shape, random.uniform(0, 1))
def unseeded(gains, k, rng):
    return np.random.default_rng().random(gains.shape)
def unseeded_legacy(gains, k, rng):
    return np.random.RandomState().rand(*gains.shape)
def unseeded_python(gains, k, rng):
    return np.full(gains.shape, random.Random().random())
def draw(shape):
    return FRESH.random(shape)
def of_the_module(gains, k, rng):
    return draw(gains.shape)
def kept(gains, k, rng):
    return SEEDED.rand(*gains.shape)
class Unseeded(covertlab.Cover):
    def __init__(self, seed=None):
        self.own = np.random.default_rng(seed)
    def powers(self, gains, k, rng):
        return self.own.random(gains.shape)
def law(shape, rng):
    return np.exp(2j * np.pi * np.random.rand(*shape)) * np.random.exponential(1, shape) ** 0.5
class Warden(covertlab.Warden):
    def score(self, seen):
        return seen.energy + np.random.rand(len(seen.energy))

seeded = Unseeded(4)
def derived(gains, k, rng):
    legacy = np.random.RandomState(rng.integers(99))
    return legacy.rand(*gains.shape) * random.Random(5).random()
def reads_a_file(gains, k, rng):
    return rng.random(gains.shape) * np.loadtxt("level.txt")
"""


@pytest.fixture(autouse=True)
def _models():
    Path("models.py").write_text(MODELS)


def differences(folder, **keys):
    return covertlab.run(folder, **keys).summary["differences"]


def edit(folder, change):
    path = Path(folder, "run.json")
    change(manifest := json.loads(path.read_text()))
    path.write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("key", "name", "source"),
    [
        ("scheme", "numpy_global", "np.random's global"),
        ("scheme", "python_global", "Python's global"),
        ("scheme", "unseeded", "an unseeded"),
        ("scheme", "unseeded_legacy", "an unseeded"),
        ("scheme", "unseeded_python", "an unseeded"),
        ("scheme", "of_the_module", "an unseeded"),
        ("scheme", "Unseeded", "an unseeded"),
        ("scheme", "kept", "a generator that it keeps"),
        ("law", "law", "np.random's global"),
        ("detector", "Warden", "np.random's global"),
    ],
)
def test_a_model_that_draws_past_the_seed_is_named_by_the_run_and_its_repeat(key, name, source):
    with pytest.warns(UserWarning, match="may not repeat"):
        first = covertlab.run(**SMALL, **{key: f"models.py:{name}"})
    again = covertlab.run(first.folder).summary
    for summary in (first.summary, again):
        (caution,) = summary["extras"]["cautions"]
        assert f"models.py:{name} draws from {source}" in caution
    assert "of 200 slots differ" in again["differences"][0]


@pytest.mark.parametrize("name", ["seeded", "derived"])
def test_a_model_that_repeats_gets_no_caution(name):
    first = covertlab.run(**SMALL, scheme=f"models.py:{name}")
    assert "cautions" not in first.summary["extras"] and differences(first.folder) == []


def test_an_unknown_cause_shows_in_the_slots_unless_the_user_changed_a_key():
    Path("level.txt").write_text("1")
    folder = covertlab.run(**SMALL, scheme="models.py:reads_a_file").folder
    assert differences(folder, slots=300) == []
    Path("level.txt").write_text("0.99")
    Path("models.py").unlink()  # Its copy is the same model.
    (line,) = differences(folder, slots=50, name="shorter")
    assert "50 of 50 slots differ" in line and "from slot 0 on, in energy" in line
    assert differences(folder, seed=2) == differences(folder, noise_bob=2) == []


def test_live_changes_are_named_and_the_slots_before_them_compared():
    session = Session(load_scenario(None, SMALL | {"slots": 0}), out=Path("run"))
    first = session.controller.plan(0, 1).first + session.controller.batch_slots
    session.controller.change({"alice_power": 0.9})
    session.end_at(first + 100)
    conduct(session)
    (line,) = differences("run", slots=first + 100)
    assert f"live changes of link.alice_power from slot {first:,} on" in line


def test_a_run_on_nodes_is_not_repeated_by_a_simulation_in_silence():
    folder = covertlab.run(**SMALL).folder
    edit(folder, lambda manifest: manifest["extras"].update(nodes={}))
    (line,) = differences(folder)
    assert "ran on the radios of four nodes" in line


def test_a_radios_noise_is_named():
    folder = covertlab.run(**SMALL | {"engine": "equivalent"}).folder
    edit(folder, lambda manifest: manifest["extras"].update(radio={}))
    (line,) = Session(load_scenario(folder, {"radio.args": "virtual"})).differences
    assert "A radio's noise" in line


def test_a_released_folder_is_compared_too():
    shutil.copytree(ROOT / "tests/released/v1/recorded", "old")
    edit("old", lambda manifest: manifest["extras"].update(companion={"flowgraph": "mine"}))
    (version,) = differences("old", record=False)
    slots = np.load("old/slots.npy")
    slots["energy"][7] *= 1.001
    np.save("old/slots.npy", slots)
    _, cause, found = differences("old", record=False)
    assert "was run by covertlab 0.1" in version and "the flowgraph mine" in cause
    assert f"1 of {slots.size:,} slots differ" in found and "slot 7 on" in found


@pytest.fixture
def sent():
    files = {"file": "note.txt", "key_file": "alice.key", "bob_key_file": "bob.key"}
    for file, text in zip(files.values(), ("yes", "hunter2", "hunter2"), strict=True):
        Path(file).write_text(text)
    keys = {f"message__{key}": file for key, file in files.items()}
    return covertlab.run("message", seed=1, slots=20, **keys).folder


@pytest.mark.parametrize("file", ["note.txt", "alice.key", "bob.key"])
def test_a_changed_message_or_key_is_named_whatever_the_seed(sent, file):
    Path("alice.key").write_text("hunter2\r\n")  # The same key
    assert differences(sent) == []
    Path(file).write_text("no!")
    (line,) = differences(sent, seed=2)
    assert "another experiment" in line and file in line


def test_fingerprints_tell_nothing_without_the_users_secret(sent, monkeypatch, tmp_path):
    def fingerprints(folder):
        return json.loads((folder / "run.json").read_text())["fingerprints"]

    then = fingerprints(sent)
    assert len({*then.values(), *fingerprints(covertlab.run(sent).folder).values()}) == 8
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another machine"))
    assert differences(sent) == []
    Path("note.txt").write_text("no!")
    doubt, found = differences(sent)
    assert "may have changed" in doubt and "slots differ" in found
