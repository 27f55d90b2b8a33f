import signal
import subprocess

import pytest

from helpers import COVERTLAB

# A shell ignores SIGINT in its background jobs. Children would inherit that, and miss Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state"))


@pytest.fixture
def start():
    """Start `covertlab ARGS…` in the background; whatever is left is killed afterwards."""
    started = []

    def launch(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([*COVERTLAB, *map(str, arguments)], **pipes | options))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()
