"""Folders among a user's other files and tools: kept open, moved, exported and viewed."""

import json
import shutil
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest
import sigmf
from scipy.io import loadmat

import covertlab
from covertlab.cli.main import main
from covertlab.errors import InputError
from covertlab.records.export import MAX_MAT_SLOTS, export_slots
from covertlab.records.files import new_folder
from covertlab.records.recording import MAX_META_BYTES, MAX_SLOTS, Annotations, band
from covertlab.records.slots import SLOT, SlotFile
from covertlab.scenario.loading import load_scenario

SMALL = {"users": 20, "slots": 200, "engine": "statistic", "seed": 1}


def record_of(count):
    rows = np.zeros(count, SLOT)
    rows["slot"], rows["energy"] = np.arange(count), np.random.default_rng(1).random(count)
    rows["tau"], rows["cooperators"] = np.nan, -7
    np.save("slots.npy", rows)
    return rows, SlotFile(Path("slots.npy"))


def mappings():
    return Path("/proc/self/maps").read_text().count(str(Path("slots.npy").resolve()))


@pytest.mark.parametrize(("count", "mapped"), [(0, 0), (200, 0), (10_000, 50)])
def test_kept_slots_hold_no_file_open_and_only_large_ones_are_mapped(count, mapped):
    rows, record = record_of(count)
    kept = [record.mapped()["energy"] for _ in range(50)]
    assert not [file for file in psutil.Process().open_files() if file.path.endswith("slots.npy")]
    assert mappings() == mapped
    kept[0][:] = -1
    assert np.array_equal(kept[1], rows["energy"])
    assert record.read().tobytes() == rows.tobytes()
    del kept
    assert mappings() == 0


@pytest.mark.parametrize("count", [0, 1, 500_001])
def test_a_mat_file_is_written_in_pieces(count):
    rows, record = record_of(count)
    tracemalloc.start()
    export_slots(record, Path("slots.mat"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6
    read = loadmat("slots.mat")
    for name in SLOT.names:
        np.testing.assert_array_equal(read[name], rows[name][:, None].astype(float), strict=True)


def test_more_than_a_mat_file_takes_is_refused():
    _, record = record_of(1)
    record.count = MAX_MAT_SLOTS + 1
    assert 8 * MAX_MAT_SLOTS + 256 < 2**31
    with pytest.raises(InputError, match=r"use \.npz"):
        export_slots(record, Path("slots.mat"))
    assert not Path("slots.mat").exists()


def test_hidden_files_are_no_obstacle_and_are_kept():
    hidden = [Path("out", name) for name in (".DS_Store", "Thumbs.db", "Desktop.ini", ".ipynb/a")]
    for path in hidden:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    assert covertlab.run(out="out", **SMALL).summary["status"] == "complete"
    assert [path.read_text() for path in hidden] == ["mine"] * 4


@pytest.mark.parametrize("name", ["notes.txt", ".lock"])
def test_a_refusal_names_the_file_in_the_way(name):
    for each in (".DS_Store", name):
        Path(each).write_text("mine")
    with pytest.raises(InputError, match=f"not an empty folder.*'{name}'"):
        new_folder(Path())


@pytest.fixture
def project():
    Path("old/data").mkdir(parents=True)
    Path("old/data/message.txt").write_text("hello")
    Path("old/data/my.key").write_text("a key that nobody guesses")
    Path("old/mine.py").write_text(
        "def score(x):\n    return (abs(x) ** 2).reshape(len(x), -1).mean(1)\n"
    )
    np.save("old/data/trace.npy", np.random.default_rng(1).normal(size=(5000, 2)) @ [1, 1j])


def traced(place):
    return SMALL | {"channel__law": "trace", "trace_file": f"{place}/data/trace.npy"}


def test_a_moved_run_repeats_with_its_neighbour_only_if_that_is_the_same(project):
    first = covertlab.run(out="old/runs/a", **traced("old"))
    shutil.move("old", "new")
    assert load_scenario("new/runs/a").channel.trace_file == str(Path.cwd() / "new/data/trace.npy")
    np.save("new/data/trace.npy", 2 * np.load("new/data/trace.npy"))
    again = covertlab.run("new/runs/a", out="again")
    assert again.summary["differences"] == []
    assert again.slots.tobytes() == first.slots.tobytes()


def test_a_moved_message_and_key_are_found_and_named(project):
    files = {"message__file": "old/data/message.txt", "message__key_file": "old/data/my.key"}
    first = covertlab.run("message", out="old/runs/a", seed=1, **files)
    shutil.move("old", "new")
    with pytest.warns(UserWarning, match="new/data/m.* is taken in its place") as told:
        again = covertlab.run("new/runs/a", out="again")
    assert sum("is gone" in str(each.message) for each in told) == 2
    assert again.summary["differences"] == []
    assert again.slots.tobytes() == first.slots.tobytes()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load_scenario("new/runs/a", {"message.file": "new/mine.py", "message.key_file": None})


def test_only_first_lights_scenario_follows_its_files(project):
    from covertlab.radio_lab.first_light import _as_toml

    text = _as_toml(load_scenario(None, {"detector": "custom", "function": "old/mine.py:score"}))
    Path("old/light").mkdir()
    Path("old/light/scenario.toml").write_text(text)
    Path("old/light/own.toml").write_text(text.partition("\n")[2])
    shutil.move("old", "new")
    with pytest.warns(UserWarning, match="is gone"):
        assert load_scenario("new/light/scenario.toml").willie.function.endswith(
            "new/mine.py:score"
        )
    assert load_scenario("new/light/own.toml").willie.function.endswith("old/mine.py:score")


def test_a_moved_sweep_resumes_unless_a_file_differs(project):
    def sweep(place):
        keys = traced(place) | {"detector": "custom", "function": f"{place}/mine.py:score"}
        keys |= {"samples": 8, "training_slots": 1000, "cooperators": 5, "engine": "equivalent"}
        return covertlab.sweep(vary={"epsilon": [0.2]}, out=f"{place}/sweep", workers=1, **keys)

    sweep("old")
    shutil.move("old", "new")
    assert sweep("new").summary["resumed"] == 1
    np.save("new/data/trace.npy", 2 * np.load("new/data/trace.npy"))
    with pytest.raises(InputError, match=r"new/data/trace.npy has changed"):
        sweep("new")


def bands(path):
    sigmf.sigmffile.fromfile(path, skip_checksum=True).validate()
    marks = json.loads(Path(path).read_text())["annotations"]
    return [(each.get("core:freq_lower_edge"), each.get("core:freq_upper_edge")) for each in marks]


def test_a_recording_has_bands_and_moves_with_its_detection():
    covertlab.run(users=20, slots=100, samples=64, sample_rate="3M", record=True, out="old/run")
    assert set(bands("old/run/willie.sigmf-meta")) == {(-1.5e6, 1.5e6)}
    assert main(["detect", "old/run", "--out", "old/found"]) == 0
    shutil.move("old", "new")
    assert Path("new/found/bursts.sigmf-data").samefile("new/run/willie.sigmf-data")


@pytest.mark.parametrize(
    ("centres", "flags", "expected"),
    [
        ((None, None), "", [(-1e6, 1e6)] * 2),
        ((433e6, 868e6), "", [(432e6, 434e6), (867e6, 869e6)]),
        ((None, None), "--offset 100k --width 600k", [(-2e5, 4e5)] * 2),
        ((433e6, 868e6), "--offset 100k --width 600k", [(432.8e6, 433.4e6), (867.8e6, 868.4e6)]),
    ],
)
def test_each_burst_has_the_band_that_was_listened_to(centres, flags, expected):
    samples = 1e-3 * np.random.default_rng(1).normal(size=(2, 50_000, 2)) @ [1, 1j]
    samples[:, 20_000:24_000] += 0.5
    samples.astype("<c8").tofile("two.sigmf-data")
    captures = [
        {"core:sample_start": 50_000 * at} | ({"core:frequency": centre} if centre else {})
        for at, centre in enumerate(centres)
    ]
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 2e6}
    Path("two.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures}))
    command = f"detect two.sigmf-meta --threshold=-30dBFS --out found {flags}"
    assert main(command.split()) == 0
    assert bands("found/bursts.sigmf-meta") == expected


def test_the_longest_recordings_metadata_can_be_read():
    marks = Annotations(Path())
    mark = {"core:sample_start": 10**12, "core:sample_count": 2**20, "core:label": "alice"}
    marks.extend([mark | band(1e10 / 3, 1e6 / 3)])
    marks.close()
    assert marks.size * MAX_SLOTS / 2 < MAX_META_BYTES
