import gc
import signal
import subprocess

import pytest

from helpers import COVERTLAB, ROOT

# A shell ignores SIGINT in its background jobs. Children would inherit that, and miss Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The same holds for SIGHUP under nohup. Children don't inherit a handler.
if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)

# These go first, so that the workers finish together.
SLOW = ("tests/test_docs", "tests/companion", "tests/radio", "tests/test_site", "tests/studies")

_QUICK_LINES = (ROOT / "tests" / "quick.txt").read_text().splitlines()
QUICK = tuple(f"tests/{line}" for line in _QUICK_LINES if line and not line.startswith("#"))


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the tests in tests/quick.txt")


def pytest_ignore_collect(collection_path, config):
    if config.getoption("--quick") and collection_path.name.startswith("test_"):
        file = collection_path.relative_to(ROOT).as_posix()
        return all(entry.partition("::")[0] != file for entry in QUICK) or None
    return None


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        items[:] = [item for item in items if item.nodeid.startswith(QUICK)]
    items.sort(key=lambda item: not item.nodeid.startswith(SLOW))


def pytest_collection_finish():
    gc.freeze()  # Later collections then pass over all that has been imported.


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
