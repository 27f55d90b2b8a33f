"""An error that nobody expected gets one line, a log, and the folder of what was measured."""

import json
import re
from pathlib import Path

import pytest

from covertlab.cli.main import main
from covertlab.error_log import mention_of_log
from covertlab.errors import InputError

RUN = ["run", "--engine", "statistic", "--slots", "2000", "--out", "run", "--publish", "none"]


def broken(*_arguments, **_options):
    raise ZeroDivisionError("out of\nthe blue")


def the_complaint(stderr):
    (line,) = [line for line in stderr.splitlines() if line.startswith("covertlab: ")]
    assert "Traceback" not in stderr
    assert "ZeroDivisionError: out of the blue" in line
    log = Path(re.search(r"the traceback is in ([^;]+)", line)[1]).read_text()
    assert "Traceback" in log and "in broken" in log and "numpy " in log
    return line


@pytest.mark.parametrize(
    "part",
    [
        "covertlab.judging.scoring.score",
        "covertlab.analysis.report.run_report.write_report",
        "covertlab.cli.conclusion.print_summary",
    ],
)
def test_in_a_run(part, monkeypatch, capfd, tmp_path):
    monkeypatch.setattr(part, broken)
    assert main(RUN) == 1
    assert the_complaint(capfd.readouterr().err).endswith(f"measured is in {tmp_path / 'run'}")
    status = json.loads(Path("run/run.json").read_text())["status"]
    assert status == ("failed" if part.endswith("score") else "complete")


def test_before_any_folder_and_with_no_place_for_logs(monkeypatch, capfd, tmp_path):
    assert main(RUN) == 0
    Path("file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("covertlab.cli.main.build_app", broken)
    assert main(["design"]) == 1
    assert "measured" not in the_complaint(capfd.readouterr().err)


def test_a_refusal_needs_no_log():
    assert mention_of_log(InputError("epsilon is too large")) == ""
