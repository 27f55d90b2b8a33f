import json
import resource
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import sigmf

import covertlab
from captures import Detect
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.errors import InputError
from covertlab.scenario.loading import load_scenario
from helpers import cli, wait_until

KEYS = {"record": True, "seed": 1, "samples": 64, "slots": 3000}


@pytest.fixture
def detect(capfd):
    return Detect(capfd)


def validated(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # An undeclared extension is only a warning.
        recording = sigmf.fromfile(f"run/{name}.sigmf-meta")
        recording.validate()
    return recording


def assert_replays(detect):
    """The recording's slots are the run's first valid ones. Returns how many there are."""
    slots, replayed = covertlab.open_run("run").slots, detect.windows("run")
    slots = slots[slots["valid"] == 1][: replayed["energy"].size]
    for column, name in (("energy", "energy"), ("decision", "decision"), ("truth", "alice_on")):
        assert np.array_equal(replayed[column], slots[name])
    return slots.size


@pytest.mark.parametrize("engine", ["waveform", "equivalent"])
def test_a_recording_is_valid_and_replays_exactly(detect, engine):
    run = covertlab.run(out="run", engine=engine, sample_rate="1 GHz", **KEYS)
    for name in ("willie", "bob"):
        recording = validated(name)
        assert (recording.sample_count, recording.get_global_field("core:sample_rate")) == (
            3000 * 64,
            1e9,
        )
        starts = [mark["core:sample_start"] for mark in recording.get_annotations()]
        assert starts == (64 * np.flatnonzero(run.slots["alice_on"])).tolist()
    assert assert_replays(detect) == run.summary["extras"]["recording"]["slots"] == 3000
    assert detect("run")["truth"]["dep"] == pytest.approx(run.summary["measured"]["dep"])


def test_a_pair_is_two_files_and_neither_alone_gives_a_dep(detect):
    run = covertlab.run(out="run", paired=True, **KEYS)
    assert validated("willie-silent").get_annotations() == []
    for source, ending, error in (
        ("run", "", "miss"),
        ("run/willie-silent.sigmf-meta", "_silent", "false_alarm"),
    ):
        truth, replayed = detect(source)["truth"], detect.windows(source)
        assert np.array_equal(replayed["energy"], run.slots[f"energy{ending}"])
        assert np.array_equal(replayed["decision"], run.slots[f"decision{ending}"])
        assert truth[error]["value"] == pytest.approx(run.summary["measured"][error]["value"])
        assert [name for name in ("dep", "miss", "false_alarm") if truth[name]] == [error]


def test_each_file_holds_its_own_receiver_and_willie_wins_with_no_cover(detect):
    keys = {"cover__scheme": "none", "alice_power": 1, "rate": 0.1, "noise_willie": 1e-3}
    run = covertlab.run(out="run", **KEYS, **keys)
    silent = run.slots["alice_on"] == 0
    for name, power in (("willie", 1e-3), ("bob", 1)):
        heard = validated(name).read_samples().reshape(-1, 64)[silent]
        assert np.mean(np.abs(heard) ** 2) == pytest.approx(power, rel=5 / heard.size**0.5)
    assert detect("run")["truth"]["dep"]["high"] < 0.05


def test_each_antenna_is_a_channel(detect):
    keys = {"willie__detector": "covariance", "willie__antennas": 2, "willie__training_slots": 200}
    run = covertlab.run(out="run", **KEYS | {"slots": 200}, **keys)
    assert validated("willie").read_samples().shape == (200 * 64, 2)
    first, second = (detect.windows("run", "--channel", channel)["energy"] for channel in (0, 1))
    assert np.array_equal(first, run.slots["energy"])
    assert not np.allclose(first, second)


def test_gaps_open_captures_and_a_live_threshold_is_kept(detect):
    session = Session(load_scenario(None, KEYS), out=Path("run"))
    session.controller.batch_slots = 50
    for first, count in ((0, 3), (140, 120), (2999, 1)):
        session.mark_invalid(first, count)
    session.on_open.append(lambda: session.controller.plan(0, 50))
    session.on_open.append(lambda: session.controller.change({"willie.threshold": 30}))
    assert conduct(session)["status"] == "complete"
    captures = validated("willie").get_captures()
    starts = [(entry["core:sample_start"], entry["core:global_index"]) for entry in captures]
    assert starts == [(0, 3 * 64), (137 * 64, 260 * 64)]
    assert len(validated("willie").get_global_field("covertlab:thresholds")) == 2
    assert assert_replays(detect) == 3000 - 124


def test_a_run_on_the_virtual_radio_replays(detect):
    flags = "--radio virtual,clock=elastic --slots 600 --samples 256 --seed 1 --record"
    cli("run", *flags.split(), "--out", "run", "--publish", "none", "--control", "none")
    summary = covertlab.open_run("run").summary
    settings, recording = summary["extras"]["radio"]["settings"], validated("willie")
    # A burst of 48 slots leaves every 107 symbols of 400 samples.
    slot_seconds = 107 * 400 / settings["sample_rate"] / 48
    assert recording.get_global_field("core:sample_rate") == pytest.approx(256 / slot_seconds)
    assert recording.get_captures()[0]["core:frequency"] == settings["rx_frequency"]
    assert assert_replays(detect) == 600 - summary["invalid_slots"]


def free_space(monkeypatch, total):
    """Make the run's folder seem to be alone on a disk of this size."""
    real = shutil.disk_usage(".")

    def usage(_path):
        used = sum(path.stat().st_size for path in Path().glob("run/*-data"))
        return real._replace(free=total - used)

    monkeypatch.setattr(shutil, "disk_usage", usage)


def test_a_recording_that_cannot_fit_is_refused_before_anything_is_written(monkeypatch):
    free_space(monkeypatch, 50_000_000)
    with pytest.raises(InputError, match=r"50 MB free, enough for --slots \d+"):
        covertlab.run(out="run", record=True)
    assert not Path("run").exists()


def test_a_disk_that_fills_ends_the_run_and_keeps_the_recording(detect, monkeypatch):
    free_space(monkeypatch, 6_000_000)
    session = Session(load_scenario(None, KEYS | {"slots": 0}), out=Path("run"))
    session.controller.batch_slots = 500
    summary = conduct(session)
    assert (summary["status"], "the disk is full" in summary["error"]) == ("failed", True)
    assert validated("bob").get_global_field("covertlab:status") == "failed"
    assert assert_replays(detect) == summary["extras"]["recording"]["slots"] > 0


def test_a_write_that_fails_half_way_is_taken_back(detect):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000_001, 20_000_001))

    flags = ("--record", "--slots", 0, "--engine", "equivalent", "--publish", "none")
    done = cli("run", *flags, "--out", "run", status=1, preexec_fn=limit)
    assert "can't record to run: File too large" in done.stderr
    assert "Recordings" in done.stdout
    assert "willie.sigmf-meta" in Path("run/report.html").read_text()
    assert assert_replays(detect) * 1024 == validated("willie").sample_count > 0


def test_a_killed_run_leaves_a_recording_that_replays(detect, start):
    flags = ("--record", "--slots", 0, "--samples", 64, "--sample-rate", 2e5, "--publish", "none")
    process = start("run", *flags, "--out", "run")
    meta, data = Path("run/willie.sigmf-meta"), Path("run/willie.sigmf-data")

    def described():
        return meta.exists() and json.loads(meta.read_text())["global"]["covertlab:slots"]

    wait_until(lambda: described() and data.stat().st_size > described() * 64 * 8)
    process.kill()
    process.wait()
    validated("willie")
    assert assert_replays(detect) == described()
    assert "not complete" in detect("run")["warnings"][0]


def test_the_seed_gives_alice_away_and_the_recording_says_so():
    link = KEYS | {"slots": 300, "cooperators": 16}
    Path("note").write_bytes(bytes(2000))
    secret = covertlab.run(**link | {"samples": 1024}, alice_power=0.4, file="note", out="run")
    covertlab.run(**link | {"samples": 1024}, alice_power=1e-10, out="remade")
    heard, remade = (np.fromfile(f"{name}/willie.sigmf-data", "c8") for name in ("run", "remade"))
    left = np.abs(heard - remade).reshape(300, -1).mean(1)
    assert np.array_equal(left > 1e-3, secret.slots["alice_on"])
    assert "anyone can make the cover" in validated("willie").get_global_field("core:description")
    assert "anyone can make the cover" in cli("report", "run").stdout
    assert "anyone can make the cover" in Path("run/report.html").read_text()
