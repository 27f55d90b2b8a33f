"""tools/lab's decisions, with stand-ins for apt and pip. tools/check-debian uses the real ones."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from helpers import ROOT, wait_until

NOISE = "seq 500"
STAND_INS = {
    "id": "cat $STATE/uid",
    "sudo": "exit 1",
    "dpkg": "true",
    "dpkg-query": "[[ -e $STATE/installed ]] && echo installed",
    "apt-get": f"{NOISE}; [[ $1 == install ]] && touch $STATE/installed",
    "covertlab": 'echo "ran $*"',
    "fake-python": f"""
        echo "$*" >>$STATE/calls
        case "$*" in
            *numpy.__version__*) echo 'numpy==1.*' ;;
            -m\\ venv*) mkdir -p "${{@: -1}}/bin"; cp $0 "${{@: -1}}/bin/python" ;;
            -m\\ pip*)
                {NOISE}
                if [[ -e $STATE/fail ]]; then echo "no space left"; exit 1; fi
                trap 'exit 0' INT
                while [[ -e $STATE/hang ]]; do touch $STATE/hanging; sleep 0.05; done
                cp $STATE/covertlab "$(dirname $0)" ;;
        esac""",
}
FIRST_PYTHON = """
first_python() { [[ $1 != *gnuradio* || -e $STATE/installed ]] && echo "$STATE/fake-python"; }
"""


@pytest.fixture(autouse=True)
def _checkout(monkeypatch, tmp_path):
    Path("tools").mkdir()
    for name in ("tools/lab", "tools/setup.sh", "pyproject.toml"):
        shutil.copy(ROOT / name, name)
    with Path("tools/setup.sh").open("a") as script:
        script.write(FIRST_PYTHON)
    for name, body in STAND_INS.items():
        Path(name).write_text(f"#!/bin/bash\n{body}\n")
        Path(name).chmod(0o755)
    Path("uid").write_text("0")
    monkeypatch.setenv("STATE", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path), os.pathsep)


def lab(status=0):
    done = subprocess.run(["tools/lab", "run"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (status, "" if status else "ran run\n"), done.stderr
    return done.stderr


def test_the_first_call_prints_a_line_for_each_step_and_the_second_nothing():
    assert [line[:11] for line in lab().splitlines()] == ["covertlab: "] * 5
    assert len(Path("setup.log").read_text().splitlines()) > 1000
    assert "numpy==1.*" in Path("calls").read_text()
    assert lab() == ""


def test_a_failed_step_shows_the_end_of_the_log():
    Path("fail").touch()
    *_, cause, last = lines = lab(status=1).splitlines()
    assert len(lines) < 30 and cause == "no space left" and last.endswith("/setup.log")


def test_without_root_it_goes_on_and_later_finds_what_the_administrator_installed():
    Path("uid").write_text("1000")
    said = lab()
    assert "apt-get install --no-install-recommends gnuradio" in said and "statistic" in said
    assert "numpy==" not in Path("calls").read_text()
    assert lab() == ""
    Path("installed").touch()
    assert "making a virtual environment" in lab()
    assert "--system-site-packages" in Path("calls").read_text()


def test_ctrl_c_stops_it_and_the_next_call_resumes():
    Path("hang").touch()
    first = subprocess.Popen(
        ["tools/lab", "run"], stderr=subprocess.PIPE, text=True, start_new_session=True
    )
    try:
        wait_until(Path("hanging").exists)
        os.killpg(first.pid, signal.SIGINT)
        assert "set-up stopped" in first.communicate(timeout=60)[1]
    finally:
        Path("hang").unlink()
    assert first.returncode == -signal.SIGINT
    half_installed = Path(".venv/lib/python3/site-packages/scipy-1.dist-info")
    half_installed.mkdir(parents=True)
    said = lab()
    assert "Python dependencies" in said and "making" not in said and "system pack" not in said
    assert not half_installed.exists()
