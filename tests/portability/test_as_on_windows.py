"""Windows is only imitated: see as_windows/sitecustomize.py."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

from covertlab.records.files import write_atomically
from helpers import cli, cli_json, wait_until


@pytest.fixture(autouse=True)
def _as_windows(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).with_name("as_windows")), os.pathsep)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv("PYTHONWARNDEFAULTENCODING", "1")


def printed(*arguments):
    return cli(*arguments, encoding="cp1252").stdout


def test_the_imitation_is_in_force():
    done = subprocess.run([sys.executable, "-c", "import fcntl"], capture_output=True, text=True)
    assert "ModuleNotFoundError" in done.stderr


def test_a_design_a_run_and_what_reads_it():
    assert "Covert" in printed("design")
    assert "DEP >= 0.95" in printed("run", "--slots", 3000, "--seed", 1, "--check", "--out", "run")
    Path("run/report.html").unlink()
    assert cli_json("report", "run")["status"] == "complete"
    assert "≥" in Path("run/report.html").read_text(encoding="utf-8")
    printed("export", "run", "--out", "slots.csv")
    assert "DEP" in printed("monitor", "run", "--terminal", "--seconds", 0)


def test_a_sweep_on_workers():
    Path("random.py").write_text("raise SystemExit('a file in the folder was imported')")
    sweep = ["sweep", "--vary", "epsilon=0.05,0.1", "--slots", "2000", "--workers", "2"]
    command = "import sys; del sys.path[0]; from covertlab.cli.main import main; sys.exit(main())"
    subprocess.run([sys.executable, "-c", command, *sweep, "--out", "out"], check=True)
    points = [json.loads(path.read_bytes()) for path in Path("out/points").iterdir()]
    assert [point["status"] for point in points] == ["complete"] * 2


def test_a_live_run_has_its_page_and_its_lock(start):
    run = start("run", "--slots", 0, "--out", "run", "--monitor", "--port", 0, encoding="cp1252")
    address = next(found[0] for line in run.stderr if (found := re.search(r"http://\S+", line)))
    with urlopen(address) as page:
        assert b"bokeh" in page.read()
    wait_until(Path("run/run.json").exists)
    ask = [
        sys.executable,
        "-c",
        "import covertlab as c; print(c.open_run('run').summary['status'])",
    ]
    assert subprocess.check_output(ask, text=True) == "running\n"
    run.kill()
    run.wait()
    assert subprocess.check_output(ask, text=True) == "interrupted\n"


def test_a_file_that_a_reader_has_open_is_replaced_once_it_is_free(monkeypatch):
    refusals, replace = [PermissionError(), PermissionError()], Path.replace

    def busy(self, target):
        if refusals:
            raise refusals.pop()
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", busy)
    write_atomically(Path("run.json"), b"new")
    assert Path("run.json").read_bytes() == b"new"
