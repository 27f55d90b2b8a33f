import signal
import subprocess

import pytest

from helpers import COVERTLAB, ROOT

# A shell ignores SIGINT in its background jobs. Children would inherit that, and miss Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests in tests/quick.txt")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--quick"):
        return
    patterns = quick_patterns()
    config.hook.pytest_deselected(items=[item for item in items if not is_quick(item, patterns)])
    items[:] = [item for item in items if is_quick(item, patterns)]


def quick_patterns():
    lines = (ROOT / "tests" / "quick.txt").read_text().splitlines()
    return [f"tests/{line}" for line in lines if line and not line.startswith("#")]


def is_quick(item, patterns):
    return item.nodeid.startswith(tuple(patterns))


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
