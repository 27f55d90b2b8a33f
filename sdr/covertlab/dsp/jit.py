"""Compiling kernels with numba, and keeping the result between runs."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_SHARED = ("jit.py", "vectors.py", "generator.py", "gaussian.py")


def _cache_folder() -> str:
    # numba notices a change only in a kernel's own file. Kernels call across files into the
    # generator alone, so its source is part of the folder's name.
    sources = (Path(__file__).with_name(name).read_bytes() for name in _SHARED)
    digest = hashlib.sha256(b"".join(sources)).hexdigest()[:12]
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(base) / "covertlab" / f"kernels-{digest}")


_CACHE_FOLDER = _cache_folder()


def kernels_are_cached() -> bool:
    return any(Path(numba.config.CACHE_DIR or _CACHE_FOLDER).glob("*/*.nbi"))


def _compile(function: Function, **choices: Any) -> Function:
    options = {**_OPTIONS, "fastmath": {"contract"}, **choices}
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = users_folder or _CACHE_FOLDER
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Nowhere is writable: compile in every run.
        return cast(Function, numba.njit(**options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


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
