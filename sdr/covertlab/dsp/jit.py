"""Compiling kernels with numba, and keeping the result between runs."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _cache_folder() -> Path:
    # numba looks only at a kernel's own file, but kernels call and take constants from others in
    # this package. So the source of all of it is part of the folder's name.
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("[!.]*.py")))
    digest = hashlib.sha256(b"".join(sources)).hexdigest()[:12]
    base = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(base, "covertlab", f"kernels-{digest}").absolute()


_CACHE_FOLDER = _cache_folder()


def kernels_are_cached() -> bool:
    return any(_CACHE_FOLDER.glob("*/*.nbi"))


def _compile(function: Function, **choices: Any) -> Function:
    options = {**_OPTIONS, "fastmath": {"contract"}, **choices}
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE_FOLDER)
    try:
        kept = numba.njit(cache=True, **options)(function)
        # If the folder can't be written, numba takes another, where an edit would go unnoticed.
        if kept is function or _CACHE_FOLDER in Path(kept.stats.cache_path).parents:
            return cast(Function, kept)
    except RuntimeError:  # Nowhere is writable.
        pass
    finally:
        numba.config.CACHE_DIR = users_folder
    return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile `function` to release the GIL. Its arithmetic keeps the order that is written."""
    return _compile(function, _nrt=True)


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes no array. Its slices then cost no reference counting."""
    return _compile(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """Like `kernel`, but sums may be reordered, which lets them use vector instructions."""
    return _compile(function, _nrt=True, fastmath={"contract", "reassoc"})


def inlined(function: Function) -> Function:
    """Compile a scalar helper into the loops of the kernels that call it."""
    return cast(Function, numba.njit(inline="always", fastmath={"contract"}, **_OPTIONS)(function))
