"""Whether GNU Radio can be used here, and which engine follows from that."""

import contextlib
import importlib
import io
import sys
from functools import cache

from covertlab.errors import CovertlabError
from covertlab.scenario.model import Scenario
from covertlab.scenario.needs import IN_A_FLOWGRAPH, Feature, features_among


@cache
def gnuradio_problem() -> str | None:
    """None if GNU Radio imports; otherwise what is wrong, and the cure."""
    printed = io.StringIO()
    try:
        # Under the wrong NumPy, the import prints a page of its own before it fails.
        with contextlib.redirect_stderr(printed):
            importlib.import_module("gnuradio.gr")
    except Exception as error:
        numpy = sys.modules.get("numpy")
        # The error itself may say no more than "initialization failed".
        evidence = f"{error} {error.__cause__} {printed.getvalue()}"
        if "numpy" in evidence.lower() and numpy is not None:
            wanted = "numpy<2" if numpy.__version__ >= "2" else "numpy>=2"
            # Named too, so that pip moves them to releases that fit that NumPy.
            others = "scipy numba matplotlib bokeh"
            return (
                f"GNU Radio's bindings were not built for NumPy {numpy.__version__}; "
                f"run: {sys.executable} -m pip install '{wanted}' {others}"
            )
        return (
            f"this Python can't import GNU Radio ({error}); use tools/lab, or install the gnuradio "
            "package and make the environment with /usr/bin/python3 -m venv --system-site-packages"
        )
    return None


def choose_engine(scenario: Scenario) -> tuple[str, str | None]:
    """The engine to use, and a notice if it is a stand-in for the default."""
    named = scenario.run.engine
    if named == "statistic" or (problem := gnuradio_problem()) is None:
        return named or "waveform", None
    needy = features_among(scenario, (*IN_A_FLOWGRAPH, Feature.SAMPLE_WARDEN))
    if named or needy:
        need = f"the {named} engine" if named else needy[0]
        raise CovertlabError(f"{need} needs GNU Radio, but {problem}")
    return "statistic", f"using the statistic engine, because {problem}"
