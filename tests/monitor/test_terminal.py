import json
import os
import pty
import re
import signal
import termios
from contextlib import suppress
from pathlib import Path

import pytest

from covertlab.cli.main import main
from live import new_session, running

HOSTILE = "[bold]name[/] \x1b]0;title\x07\x1b[2J" + "界" * 60


def test_a_live_run_fits_80_by_24_and_ctrl_c_gives_the_screen_back(start):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    environment = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES")}
    with running(new_session(name=HOSTILE)) as session:
        monitor = start(
            *("monitor", session.broadcast.endpoint, "--terminal"),
            **{"stdin": theirs, "stdout": theirs, "env": environment | {"TERM": "xterm"}},
        )
        os.close(theirs)
        output = b""
        while b"to slot" not in output:
            output += os.read(ours, 1 << 16)
        monitor.send_signal(signal.SIGINT)
        with suppress(OSError):  # How a terminal says that its other end has closed.
            while chunk := os.read(ours, 1 << 16):
                output += chunk
    os.close(ours)
    assert (monitor.wait(), monitor.stderr.read()) == (130, "")
    assert b"\x1b]" not in output
    _, left, last = output.decode().rpartition("\x1b[?1049l")
    lines = re.sub(r"\x1b\[[\d;?]*[a-zA-Z]", "", last).splitlines()
    assert left
    assert len(lines) < 24
    assert all(len(line) + line.count("界") <= 80 for line in lines)
    assert "[bold]name[/]" in lines[0]
    marks = "".join(line.partition("|")[2] for line in lines)
    assert sum(map(marks.count, "o^FM")) == 70
    above, _, below = marks.partition("-" * 70)
    assert set(above) <= set(" ^F") and set(below) <= set(" oM")


@pytest.fixture
def finished():
    with running(new_session(slots=20_000, sample_rate=None, out=Path("run"))) as session:
        session.finished.wait()
    return session.summary


def test_a_replay_in_a_pipe_ends_on_the_runs_figures(finished, capsys):
    assert main(["monitor", "run", "--terminal", "--seconds", "0"]) == 0
    last = capsys.readouterr().out.split("\n\n")[-1]
    for text in ("COMPLETE", "Slots 20,000", f"{finished['measured']['dep']['value']:.4f}"):
        assert text in last


def test_a_damaged_folder_is_refused(finished, capsys):
    manifest = json.loads(Path("run/run.json").read_text())
    del manifest["segments"][0]["axes"]["tau"]
    Path("run/run.json").write_text(json.dumps(manifest))
    assert main(["monitor", "run", "--terminal"]) == 2
    assert "run is damaged" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["nowhere"], "does not exist"),
        (["."], "has no run.json"),
        (["udp://127.0.0.1:1"], "not an endpoint"),
        (["tcp://127.0.0.1:*"], "name one host and port"),
        (["--seconds", "nan"], "--seconds nan"),
        (["--keys", "nowhere"], "client.key_secret is missing"),
    ],
)
def test_bad_input_gets_one_line(arguments, reason, capsys):
    assert main(["monitor", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert reason in line


def test_the_evidence_of_the_window_under_way_is_drawn(capsys):
    keys = {"window": 480, "slots": 720, "sample_rate": None}
    with running(new_session(None, out=Path("run"), **keys)) as session:
        session.finished.wait()
    assert main(["monitor", "run", "--terminal", "--seconds", "0"]) == 0
    frame = capsys.readouterr().out.rpartition("COMPLETE")[2]
    marks = "".join(line.partition("|")[2] for line in frame.splitlines())
    assert "Evidence over a window of 480 slots" in frame and sum(map(marks.count, "o^")) == 24
