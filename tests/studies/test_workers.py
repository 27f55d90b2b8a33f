"""Real worker processes, local and under Dask, that are killed and interrupted."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import covertlab
from covertlab.cli.main import main
from covertlab.studies import pool
from helpers import ROOT, wait_until

# While the folder that GATE names has a file `hold`, slots of at least that many samples report
# their process and wait. So a test knows that a worker is in the middle of a point.
DETECTOR = """
import os, pathlib, time

def energy(samples):
    gate = pathlib.Path(os.environ.get("GATE", "no gate"))
    if (gate / "hold").exists() and samples.shape[1] >= int((gate / "hold").read_text()):
        (gate / f"{os.getpid()}.held").touch()
        while (gate / "hold").exists():
            time.sleep(0.05)
    return (abs(samples) ** 2).mean(1)
"""
FLAGS = [
    *("sweep", "--vary", "samples=8,16,32,64", "--json"),
    *("--users", "10", "--cooperators", "2", "--alice-power", "1", "--slots", "2000"),
    *("--set", "detector=custom", "--set", "function=mine.py:energy"),
    *("--set", "training_slots=500", "--seed", "5"),
]


@pytest.fixture(scope="module")
def expected_table(tmp_path_factory):
    """The table from one undisturbed worker."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("alone"))
        Path("mine.py").write_text(DETECTOR)
        assert main([*FLAGS, "--workers", "1", "--out", "alone"]) == 0
        return Path("alone/table.csv").read_text()


def gated(from_samples):
    Path("mine.py").write_text(DETECTOR)
    Path("hold").write_text(str(from_samples))
    return os.environ | {"GATE": str(Path.cwd())}


def held():
    """The process that waits at the gate."""
    mark = wait_until(lambda: next(Path().glob("*.held"), None))
    mark.unlink()
    return psutil.Process(int(mark.stem))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_worker_and_then_an_interrupt_lose_nothing(start, expected_table, capfd):
    sweep = start(*FLAGS, "--workers", 2, "--out", "out", env=gated(from_samples=64))
    held().kill()
    replacement = held()
    wait_until(lambda: len(list(Path("out/points").glob("*.json"))) == 3)
    sweep.send_signal(signal.SIGINT)
    output, errors = sweep.communicate()
    assert sweep.returncode == 130, errors
    assert "to resume, repeat the command with --out out" in errors
    assert [row["status"] for row in json.loads(output)["points"]][3] == "pending"
    assert is_gone(replacement)

    finished = {path: path.stat().st_mtime_ns for path in Path("out/points").iterdir()}
    Path("mine.py").write_text(DETECTOR + "# edited")
    assert main([*FLAGS, "--out", "out"]) == 2
    assert "mine.py has changed" in capfd.readouterr().err
    Path("mine.py").write_text(DETECTOR)
    assert main([*FLAGS, "--out", "out"]) == 0
    assert {path: path.stat().st_mtime_ns for path in finished} == finished
    assert Path("out/table.csv").read_text() == expected_table


def test_workers_die_with_their_sweep(start):
    sweep = start(*FLAGS, "--workers", 2, env=gated(from_samples=8))
    worker = held()
    sweep.kill()
    wait_until(lambda: is_gone(worker))


def test_a_failed_point_is_reported_and_not_kept():
    Path("mine.py").write_text("def broken(samples):\n    raise RuntimeError('no luck')")
    keys = {"detector": "custom", "function": "mine.py:broken", "alice_power": 0.5, "slots": 100}
    with pytest.raises(covertlab.CovertlabError, match=r"detector mine\.py:broken raised.*no luck"):
        covertlab.sweep(vary={"samples": [8]}, out="out", **keys)
    assert "failed" in Path("out/table.csv").read_text()
    assert not list(Path("out/points").iterdir())


@pytest.fixture
def dask():
    """Start `dask ARGS…` on loopback, in a folder of its own."""
    started = []

    def launch(*arguments, env=None):
        folder = Path(f"node{len(started)}").absolute()
        folder.mkdir()
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *arguments, *private]
        environment = (env or os.environ) | {"TMPDIR": str(folder)}
        started.append(
            psutil.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL)
        )
        return started[-1]

    yield launch
    for process in started:
        if process.poll() is None:
            process.kill()
            process.wait()


def scheduler_of(dask):
    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", "address.json")
    file = Path("node0/address.json")
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return scheduler, json.loads(file.read_text())["address"]


def test_a_dask_cluster_takes_files_and_objects(dask, monkeypatch):
    from sklearn.linear_model import LogisticRegression

    shutil.copy(ROOT / "tests/models/mine.py", ".")
    # The worker can import none of these modules.
    Path("lab_levels.py").write_text("def level():\n    return 0.7\n")
    Path("lab_covers.py").write_text(
        "from lab_levels import level\ndef faint(gains, k, rng):\n"
        "    return level() * (abs(gains) < 0.5)\n"
    )
    monkeypatch.syspath_prepend(".")
    import lab_covers
    import lab_levels

    class Scaled(covertlab.Cover):
        def __init__(self, share):
            self.share = share

        def powers(self, gains, k, rng):
            return self.share * lab_levels.level() * rng.random(gains.shape)

    _, address = scheduler_of(dask)
    dask("worker", address, "--no-nanny", "--nthreads", "1")
    keys = {"law": "mine.py:Drifting", "detector": LogisticRegression(), "engine": "statistic"}
    keys |= {"users": 8, "cooperators": 3, "slots": 2000, "training_slots": 500, "seed": 3}
    for covers in ([Scaled(0.2), Scaled(1)], ["mine.py:graded", lab_covers.faint]):
        there = covertlab.sweep(vary={"scheme": covers}, scheduler=address, **keys).table
        here = covertlab.sweep(vary={"scheme": covers}, workers=1, **keys).table
        for column in ("dep", "throughput", "threshold"):
            assert there[column].tolist() == here[column].tolist()
            assert there[column][0] != there[column][1]


def test_a_dask_cluster_survives_a_killed_worker_and_needs_no_shared_file(
    dask, start, expected_table
):
    environment = gated(from_samples=8)
    scheduler, address = scheduler_of(dask)
    sweep = start(*FLAGS, "--scheduler", address, "--out", "out")
    wait_until(Path("out/sweep.json").exists)
    Path("mine.py").unlink()

    options = "worker", address, "--no-nanny", "--nthreads", "1"
    doomed = dask(*options, env=environment)
    assert held().pid == doomed.pid
    survivor = dask(*options)
    wait_until(lambda: any(link.status == "ESTABLISHED" for link in survivor.net_connections()))
    for process in (scheduler, doomed, survivor):
        assert {link.laddr.ip for link in process.net_connections()} == {"127.0.0.1"}
    doomed.kill()

    _, errors = sweep.communicate()
    assert sweep.returncode == 0, errors
    assert Path("out/table.csv").read_text() == expected_table


def test_a_scheduler_that_is_misspelt_or_absent(monkeypatch, capfd):
    flags = ["sweep", "--vary", "users=100", "--engine", "statistic", "--scheduler"]
    for address in ("", "127.0.0.1", "127.0.0.1:port", "pigeon://127.0.0.1:1"):
        assert main([*flags, address]) == 2
    assert not Path("runs").exists()
    monkeypatch.setattr(pool, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert main([*flags, f"tcp://127.0.0.1:{closed.getsockname()[1]}"]) == 1
    assert "no Dask scheduler answers" in capfd.readouterr().err
