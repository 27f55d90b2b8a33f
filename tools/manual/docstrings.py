"""What autodoc needs to read this project's docstrings."""

import re
from typing import Any

from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

import covertlab
from covertlab.arrays import Array

_CODE = re.compile(r"(`[^`]*`)")


def as_rst(text: str) -> str:
    """Docstrings are plain text with `code`, so |h|² and γ* are no markup."""
    parts = _CODE.split(text)
    parts[::2] = [re.sub(r"([|*_\\])", r"\\\1", part) for part in parts[::2]]
    parts[1::2] = [rf"\ `{part}`\ " for part in parts[1::2]]
    return "".join(parts)


def _escape(app: Sphinx, kind: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    lines[:] = as_rst("\n".join(lines)).split("\n")


def _shorten(app: Sphinx, *about: Any) -> tuple[str, ...] | None:
    """NumPy's types are spelled out over several lines; the docstring gives an array's shape."""
    parts = [part or "" for part in about[-2:]]
    for name, kind in {"ArrayLike": ArrayLike, "ndarray": Array}.items():
        parts = [part.replace(stringify_annotation(kind, "smart"), name) for part in parts]
    return tuple(parts) if any(parts) else None


def setup(app: Sphinx) -> None:
    # The package loads its names on first use, and autodoc lists only those that are there.
    for name in covertlab.__all__:
        setattr(covertlab, name, getattr(covertlab, name))
    app.connect("autodoc-process-docstring", _escape)
    app.connect("autodoc-process-signature", _shorten)
