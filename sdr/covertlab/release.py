"""This release's number, and those of the libraries that a result depends on."""

import platform
import sys
from importlib import metadata

VERSION = metadata.version("covertlab")


def versions(*others: str) -> dict[str, str | None]:
    """Nothing is imported for this, so a library that is not in use has None."""
    gnuradio = sys.modules.get("gnuradio.gr")
    libraries = ("numpy", "scipy", "numba", *others)
    return {
        "covertlab": VERSION,
        "python": platform.python_version(),
        "gnuradio": gnuradio.version() if gnuradio else None,
        **{name: getattr(sys.modules.get(name), "__version__", None) for name in libraries},
    }
