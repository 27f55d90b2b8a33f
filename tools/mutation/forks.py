"""Tests run in forks of one process that holds the slow imports, but none of the mutated code."""

import contextlib
import gc
import importlib
import json
import os
import resource
import sys
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

Tell = Callable[[Any], None]

_SLOW_IMPORTS = (
    *("scipy.stats", "scipy.interpolate", "scipy.signal", "zmq", "jinja2", "hypothesis"),
    *("matplotlib.figure", "matplotlib.backends.backend_svg", "matplotlib.backends.backend_agg"),
    *("gnuradio.gr", "gnuradio.blocks", "sigmf", "typer", "rich.console"),
)
_KEPT = "covertlab.dsp", "covertlab.scenario", "covertlab.errors", "covertlab.arrays"
_MOST_BYTES = 8 << 30


def warm_up(copy: Path) -> None:
    sys.path.insert(0, str(copy / "sdr"))
    sys.dont_write_bytecode = False  # Or every fork would compile every module.
    for name in _SLOW_IMPORTS:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    package = importlib.import_module("covertlab")
    assert Path(str(package.__file__)).is_relative_to(copy)
    with tempfile.TemporaryDirectory() as folder:  # A short run loads the kernels.
        keys = {"engine": "statistic", "slots": 100}
        package.run(out=Path(folder) / "run", **keys)
    for name in list(sys.modules):
        if name.startswith("covertlab.") and not name.startswith(_KEPT):
            del sys.modules[name]
            vars(package).pop(name.removeprefix("covertlab."), None)
    gc.collect()
    gc.freeze()


def in_fork(work: Callable[[Tell], None], log: Path) -> tuple[list[Any], int]:
    """What the work told as it went, and its exit code, which is minus a signal that ended it."""
    sys.stdout.flush()
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        code = 1
        try:
            os.close(reading)  # Or a fork whose parent is killed would wait on the pipe for ever.
            with log.open("w") as file:
                os.dup2(file.fileno(), 1)
                os.dup2(file.fileno(), 2)
            resource.setrlimit(resource.RLIMIT_DATA, (_MOST_BYTES, _MOST_BYTES))
            pipe = os.fdopen(writing, "w")
            work(lambda news: print(json.dumps(news), file=pipe, flush=True))
            code = 0
        except Exception:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            os._exit(code)
    os.close(writing)
    with os.fdopen(reading) as lines:
        told = [json.loads(line) for line in lines]
    return told, os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def run_pytest(copy: Path, test_file: str, plugin: object, *options: str) -> int:
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"  # pytest-timeout goes by the clock.
    os.chdir(copy)
    with tempfile.TemporaryDirectory() as folder:
        fixed = "-q", "-p", "no:cacheprovider", f"--basetemp={folder}/tests"
        return int(pytest.main([test_file, *fixed, *options], [plugin]))
