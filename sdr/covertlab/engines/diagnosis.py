"""What this machine has of the things that covertlab uses."""

import importlib
import importlib.util
import platform
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from covertlab.engines.availability import gnuradio_problem
from covertlab.errors import CovertlabError
from covertlab.release import VERSION

_PACKAGES = ("numpy", "scipy", "numba", "zmq", "pydantic", "matplotlib", "bokeh")


@dataclass(frozen=True)
class Finding:
    """`detail` is the version or result when all is well, and otherwise the cure."""

    name: str
    ok: bool
    detail: str
    optional: bool = False

    @property
    def mark(self) -> str:
        return "ok" if self.ok else "absent" if self.optional else "FAULT"


def diagnose() -> list[Finding]:
    findings = [
        Finding("covertlab", True, VERSION),
        Finding("Python", True, f"{platform.python_version()} at {sys.executable}"),
        *map(_package, _PACKAGES),
    ]
    usable = all(finding.ok for finding in findings)
    problem = gnuradio_problem()
    if problem is None:
        findings.append(Finding("GNU Radio", True, sys.modules["gnuradio.gr"].version()))
    else:
        findings.append(Finding("GNU Radio", False, f"{problem}. Only the statistic engine runs."))
    if usable:
        findings.append(_trial("statistic" if problem else "waveform"))
    return findings + _optional(problem is None)


def _package(name: str) -> Finding:
    try:
        version = importlib.import_module(name).__version__
        if name == "numba":
            importlib.import_module("covertlab.dsp.numba_parts")
        return Finding(name, True, version)
    except CovertlabError as error:
        return Finding(name, False, str(error))
    except Exception as error:
        return Finding(name, False, f"{error}; install covertlab again, in a fresh environment")


def _trial(engine: str) -> Finding:
    """With no cover, a working detector must find Alice."""
    from covertlab.engines.runner import measure
    from covertlab.scenario.loading import load_scenario

    keys = {"engine": engine, "cooperators": 0, "alice_power": 1, "slots": 4000, "seed": 1}
    try:
        summary = measure(load_scenario(None, keys))
    except Exception as error:
        return Finding("A trial run", False, str(error))
    dep, expected = summary["measured"]["dep"]["value"], summary["theory"]["dep"]
    detail = f"{engine} engine with no cover: DEP {dep:.3f}, theory {expected:.3f}"
    return Finding("A trial run", bool(summary["agrees"]), detail)


def _optional(has_gnuradio: bool) -> list[Finding]:
    uhd = has_gnuradio and importlib.util.find_spec("gnuradio.uhd") is not None
    bridge = any(Path("/usr/lib").glob("*/uhd/modules/libsoapySupport.so"))
    builds = bool(shutil.which("g++")) and Path("/usr/include/SoapySDR/Device.hpp").exists()
    dask = importlib.util.find_spec("distributed") is not None
    options = (
        ("UHD", uhd, "for radios: apt-get install gnuradio"),
        (
            "Virtual radio",
            uhd and bridge and builds,
            "apt-get install g++ libsoapysdr-dev uhd-soapysdr",
        ),
        ("Companion", bool(shutil.which("gnuradio-companion")), "apt-get install gnuradio"),
        ("Dask", dask, "for sweeps on a cluster: pip install 'dask[distributed]'"),
    )
    return [Finding(name, ok, "installed" if ok else cure, True) for name, ok, cure in options]
