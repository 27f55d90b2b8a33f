import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from covertlab.cli.main import main
from helpers import cli, cli_json


def refused(capsys, *arguments):
    assert main([*map(str, arguments)]) == 2
    out, err = capsys.readouterr()
    (line,) = err.splitlines()
    assert out == ""
    assert not Path("runs").exists()
    return line


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--epsilon 0", "epsilon = 0.0 "),
        ("--epsilon 0.5", "epsilon = 0.5 "),
        ("--epsilon 1e-9", "1e-09"),
        ("--alice-power -1", "alice_power = -1 "),
        ("--alice-power nan", "alice_power = nan "),
        ("--noise-bob inf", "noise_bob = inf "),
        ("--max-power 1e999", "max_power = 1e999 "),
        ("--alice-power 3dB", "above link.max_power"),
        ("--cooperators 501", "501 is above link.users = 500"),
        ("--users 2.5", "whole number"),
        ("--users 2e6", "at most 1000000"),
        ("--samples 1e9", "at most 1048576"),
        ("--slots -1", "slots = -1 "),
        ("--engine fast", "'waveform'"),
        ("--set link.epsilom=0.1", "did you mean link.epsilon?"),
        ("--set run.users=5", "did you mean link.users?"),
        ("--set epsilon", "needs a value"),
        ("--epsilom 0.1", "--epsilon"),
        ("--users 10 --alice-power 1", "K_min = 64"),
        ("--set pilots.enabled=true --set pilots.length=500", "501 orthogonal pilots"),
        ("--set willie.antennas=2", "covariance"),
        ("--engine statistic --record", "needs samples"),
        ("--publish nowhere:port", "not an endpoint"),
        ("no-such-scenario", "no-such-scenario"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(capsys, arguments, words):
    assert words in refused(capsys, "run", *arguments.split())


def test_an_impossible_design_says_what_to_change(capsys):
    line = refused(capsys, "design", "--users", 10, "--alice-power", 1)
    power = re.search(r"--alice-power to ([\d.]+),", line)[1]
    assert main(["design", "--users", "10", "--alice-power", power]) == 0


def test_a_paper_design_that_is_not_covert_says_so(capsys):
    assert main(["design", "--model", "paper", "--alice-power", "0.83"]) == 0
    assert "NOT covert: Willie's true least DEP is 0.949422" in capsys.readouterr().out
    assert main(["design", "--alice-power", "-3dB", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["alice_power"] == pytest.approx(0.501187)


def test_the_main_job():
    name = '<script>alert("x")</script>\x1b[2J'
    done = cli(
        "run", "--slots", 6000, "--seed", 1, "--check", "--name", name, "--publish", "127.0.0.1:*"
    )
    assert "The measurement agrees with theory" in done.stdout
    assert "\x1b" not in done.stdout
    assert "Publishing on tcp://127.0.0.1:" in done.stderr
    page = Path(re.search(r"Report: +(.*)", done.stdout)[1]).read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 5
    assert "<script" not in page
    assert "&lt;script&gt;" in page


def test_check_does_not_pass_on_too_few_slots():
    done = cli(
        "run", "--slots", 20, "--engine", "statistic", "--check", "--publish", "none", status=1
    )
    assert "not enough data" in done.stderr


def test_help_loads_nothing_heavy():
    code = (
        "import sys, covertlab; from covertlab.cli.main import main; main(['--help']);"
        "assert not {'gnuradio', 'numba', 'numpy', 'pydantic'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.fixture
def broken_gnuradio(tmp_path):
    """An environment in which importing GNU Radio fails as it does under the wrong NumPy."""
    package = tmp_path / "shadow" / "gnuradio"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(
        "cause = ImportError('numpy.core.multiarray failed to import')\n"
        "raise ImportError('initialization failed') from cause"
    )
    return os.environ | {"PYTHONPATH": str(package.parent)}


def test_without_gnuradio_the_statistic_engine_serves(broken_gnuradio):
    done = cli("run", "--slots", 100, "--json", "--publish", "none", env=broken_gnuradio)
    assert json.loads(done.stdout)["engine"] == "statistic"
    assert "using the statistic engine" in done.stderr
    assert (
        "needs GNU Radio"
        in cli("run", "--engine", "waveform", env=broken_gnuradio, status=1).stderr
    )


def test_doctor(broken_gnuradio):
    assert all(check["ok"] for check in cli_json("doctor")["checks"])
    assert "pip install 'numpy" in cli("doctor", env=broken_gnuradio, status=1).stdout


def test_a_processor_without_vector_extensions_gives_the_same_results():
    arguments = "run", "--slots", 2000, "--samples", 64, "--seed", 1, "--publish", "none"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    here, there = cli_json(*arguments), cli_json(*arguments, env=plain)
    # Without fused multiply-add the last bit differs, which may move a slot across a threshold.
    for name, figure in here["measured"].items():
        assert there["measured"][name] == pytest.approx(figure, abs=2 / 1000)
