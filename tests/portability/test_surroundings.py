"""Notebooks, narrow encodings, and homes that can't be written."""

import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from covertlab.cli.output import note, print_in_any_encoding, print_json, print_table
from helpers import cli


def python(code):
    return subprocess.check_output([sys.executable, "-c", f"import covertlab\n{code}"], text=True)


@pytest.fixture
def no_home(monkeypatch, tmp_path):
    """Not even root can write under a file."""
    Path("file").touch()
    monkeypatch.setenv(
        "XDG_CACHE_HOME", os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))
    )
    monkeypatch.setenv("HOME", str(tmp_path / "file" / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.delenv("XDG_STATE_HOME")
    return tmp_path / "file" / "home"


def test_a_run_with_no_home_in_latin_1_under_another_programs_backend(no_home, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "not-installed")
    monkeypatch.setenv("PYTHONIOENCODING", "latin-1")
    done = cli(
        "run",
        "--engine",
        "waveform",
        "--slots",
        500,
        "--seed",
        1,
        "--out",
        "run",
        encoding="latin-1",
    )
    assert "DEP >= 0.95" in done.stdout
    assert "writable" not in done.stderr
    assert Path("run/report.html").exists()


def test_with_no_home_gnu_radios_fft_and_the_key_have_a_place_and_tilde_is_unchanged(no_home):
    printed = python(
        "from gnuradio import fft; fft.fft_vcc(64, True, [], False, 1)\n"
        "from covertlab.surroundings import state_folder; state_folder().mkdir(parents=True)\n"
        "import os; print(os.path.expanduser('~'))"
    )
    assert printed == f"{no_home}\n"


def test_a_stand_in_home_that_others_can_write_is_not_used(no_home, tmp_path):
    usual = tmp_path / f"covertlab-home-{os.getuid()}"
    ask = "import os; print(os.environ['XDG_STATE_HOME'])"
    assert usual in Path(python(ask)).parents
    usual.chmod(0o777)
    assert usual not in Path(python(ask)).parents


@pytest.mark.parametrize(("backend", "kept"), [("module://absent.inline", False), ("svg", True)])
def test_a_script_loses_only_a_backend_that_is_not_installed(monkeypatch, backend, kept):
    monkeypatch.setenv("MPLBACKEND", backend)
    assert python("import os, matplotlib; print('MPLBACKEND' in os.environ)") == f"{kept}\n"


@pytest.mark.parametrize("encoding", ["cp1252", "latin-1", "ascii", "cp437", "shift_jis"])
def test_everything_prints_in_a_narrow_encoding(monkeypatch, encoding):
    def printed(show, value):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            print_in_any_encoding()
            show(value)
        return stream.buffer.getvalue().decode(encoding)

    assert printed(note, "a ≠ 10⁻⁶ 📡") in ("a != 10^-6 ?\n", "a ≠ 10^-6 ?\n")
    first, second = printed(print_table, [["≥ 1 − ε", "x"], ["0", "x"]]).splitlines()
    assert first.index("x") == second.index("x")
    value = {"name": "é ≥ 📡"}
    assert json.loads(printed(print_json, value).encode("ascii")) == value
