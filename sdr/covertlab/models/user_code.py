"""Finding and calling users' own code, and saying where it went wrong."""

import copy
import importlib
import itertools
import sys
import sysconfig
import traceback
import types
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import CovertlabError, InputError
from covertlab.models.chance import Label, watching
from covertlab.text import check_size

MAX_CODE_BYTES = 16 << 20
IN_MEMORY = "python-object"

Thing = TypeVar("Thing")

_PACKAGE = Path(__file__).resolve().parent.parent
_INSTALLED = {
    Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")
} | {_PACKAGE}
# Objects handed over in Python, under the references that stand for them in a scenario.
_registered: dict[str, Any] = {}
_modules: dict[str, types.ModuleType] = {}
_numbers = itertools.count(1)


def register(thing: Any, reference: str | None = None) -> str:
    """A reference to an object in this process. What can be imported keeps its own name."""
    if reference is None:
        module, name = getattr(thing, "__module__", ""), getattr(thing, "__qualname__", "")
        importable = getattr(sys.modules.get(module), name, None) is thing and module != "__main__"
        name = getattr(thing, "__name__", type(thing).__name__).strip("<>")
        known = (each for each, earlier in _registered.items() if earlier is thing)
        reference = f"{module}:{name}" if importable else next(known, None)
        reference = reference or f"{IN_MEMORY}-{next(_numbers)}:{name}"
    _registered[reference] = thing
    return reference


def registered(reference: Any) -> Any:
    """The object that was handed over under this reference, or None."""
    return _registered.get(reference) if isinstance(reference, str) else None


def load(key: str, reference: str) -> Any:
    """What `file.py:name` or `package.module:name` refers to."""
    source, _, name = reference.rpartition(":")
    if source.startswith(IN_MEMORY) and reference not in _registered:
        raise InputError(
            f"{key} was the Python object {name}, which this process does not have; give it "
            "again, or name it as file.py:name"
        )
    if reference in _registered:
        return _registered[reference]
    if not source:
        raise InputError(f"{key} = {reference} must be written as file.py:name")
    try:
        module = load_file(source) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: can't load {source}: {error}{_place(error)}") from error
    _modules[reference] = module
    if (found := getattr(module, name, None)) is None:
        raise InputError(f"{key}: {source} has no function called {name!r}, and no such class")
    return found


def any_loaded() -> bool:
    return bool(_modules or _registered)


def module_of(reference: str) -> types.ModuleType | None:
    """The module from which a reference was last loaded, unless it is an object in memory."""
    return _modules.get(reference) or sys.modules.get(reference.rpartition(":")[0])


def load_file(source: str) -> types.ModuleType:
    """The file as a module, whose `__source__` holds the very bytes that were run."""
    path = Path(source).resolve()
    with path.open("rb") as file:
        content = file.read(MAX_CODE_BYTES + 1)
    check_size(path, len(content), MAX_CODE_BYTES)
    return _module(path, content)


@cache
def _module(path: Path, content: bytes) -> types.ModuleType:
    # Not by importlib, whose bytecode cache misses an edit within the same second.
    module = types.ModuleType(f"covertlab_user_{path.stem}_{next(_numbers)}")
    vars(module).update(__file__=str(path), __source__=content)
    sys.modules[module.__name__] = module
    exec(compile(content, path, "exec"), vars(module))
    return module


def is_installed(file: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to covertlab."""
    path = Path(file).resolve()
    packaged = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return packaged or file.startswith("<frozen") or not _INSTALLED.isdisjoint(path.parents)


def fresh(thing: Thing) -> Thing:
    """A copy to work with, so that no state is carried from one use of an object to the next."""
    try:
        return copy.deepcopy(thing)
    except Exception:  # It holds a file, a lock or a device, and so is used as it is.
        return thing


def call(label: str, function: Callable[..., Thing], *arguments: Any) -> Thing:
    """`function(*arguments)`. An exception becomes one line with the user's own file and line."""
    try:
        if not isinstance(label, Label):
            return function(*arguments)
        with watching(label, getattr(function, "__name__", ""), is_installed):
            return function(*arguments)
    except CovertlabError:
        raise
    except (Exception, SystemExit) as error:
        raise CovertlabError(f"{label} raised {error!r}{_place(error)}") from error


def numbers(label: str, returned: Any, shape: tuple[int, ...], kinds: str, wanted: str) -> Array:
    """What a model returned, if it is an array of this shape and of these dtype kinds."""
    try:
        array = np.asarray(returned)
    except (ValueError, TypeError, RuntimeError):
        array = np.asarray(None)
    if array.shape != shape or array.dtype.kind not in kinds:
        found = f"{array.dtype} of shape {array.shape}"
        found = type(returned).__name__ if array.dtype == object else found
        raise CovertlabError(f"{label} must return {wanted}, not {found}")
    return array


def _place(error: BaseException) -> str:
    if isinstance(error, SyntaxError):  # Its message has the place.
        return ""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not is_installed(frame.filename)]
    return f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
