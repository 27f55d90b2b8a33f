"""Finding and calling users' own code, and saying where it went wrong."""

import contextvars
import copy
import ctypes
import dataclasses
import importlib
import itertools
import os
import queue
import sys
import threading
import traceback
import types
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from covertlab.arrays import Array
from covertlab.errors import CovertlabError, InputError
from covertlab.models.chance import Label, watching
from covertlab.models.model_file import forget_aliases, load_file
from covertlab.models.neighbours import is_installed
from covertlab.stopping import before_users_code

IN_MEMORY = "python-object"

Thing = TypeVar("Thing")

# Objects handed over in Python, under the references that stand for them in a scenario.
_registered: dict[str, Any] = {}
_modules: dict[str, types.ModuleType] = {}
_numbers = itertools.count(1)

_POLL_SECONDS = 0.2
# By process, because a forked child has none of its parent's threads.
_idle: defaultdict[int, list["_Helper"]] = defaultdict(list)
_abandoned: list["_Helper"] = []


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
    if not source.startswith("covertlab."):
        before_users_code()
    try:
        is_file = source.endswith(".py")
        module = load_file(source).module if is_file else importlib.import_module(source)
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


def fresh(thing: Thing) -> Thing:
    """A copy to work with, so that no state is carried from one use of an object to the next."""
    try:
        made = copy.deepcopy(thing)
    except Exception:  # It holds a file, a lock or a device, and so is used as it is.
        return thing
    # Such a class with slots copies its fields alone, and not what has been set on it since.
    has_fields = dataclasses.is_dataclass(thing) or hasattr(thing, "__attrs_attrs__")
    for name, value in list(getattr(thing, "__dict__", {}).items()):
        if (has_fields or isinstance(value, Label)) and name not in vars(made):
            vars(made)[name] = fresh(value)
    return made


def own_copy(thing: Thing) -> Thing:
    """As `fresh`, but where no deep copy can be made, one that shares the object's parts."""
    if (made := fresh(thing)) is thing:
        with suppress(Exception):
            return copy.copy(thing)
    return made


def assign(model: Any, name: str, value: Any) -> None:
    """Set a member of the run's copy of a model, even if it is frozen or has a property there."""
    kind: Any = type(model)
    if isinstance(getattr(kind, name, None), property):
        kind = type(kind)(kind.__name__, (kind,), {"__slots__": (), "__module__": kind.__module__})
        setattr(kind, name, value)
        object.__setattr__(model, "__class__", kind)
    object.__setattr__(model, name, value)


def call(label: str, function: Callable[..., Thing], *arguments: Any) -> Thing:
    """`function(*arguments)`. An exception becomes one line with the user's own file and line."""

    def watched(label: Label) -> Thing:
        try:
            with watching(label, getattr(function, "__name__", ""), is_installed):
                return function(*arguments)
        finally:
            forget_aliases()

    try:
        if not isinstance(label, Label):
            return function(*arguments)
        return aside(lambda: watched(label), lambda: label.is_stopped)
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
    if len(shape) == 1 and array.shape == (*shape, 1):  # As a network's last layer gives them
        array = array[:, 0]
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


class _Helper(threading.Thread):
    """It serves call after call, since libraries keep pools and caches for each thread."""

    def __init__(self) -> None:
        super().__init__(name="covertlab-model", daemon=True)
        self.calls: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self.outcomes: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
        self.start()

    def run(self) -> None:
        while (work := self.calls.get()) is not None:
            try:
                self.outcomes.put((work(), None))
            except BaseException as error:
                self.outcomes.put((None, error))
            del work

    def abandon(self) -> None:
        """End the call at its next line of Python, if it ever reaches one."""
        _abandoned.append(self)
        thread, error = ctypes.c_ulong(self.ident or 0), ctypes.py_object(SystemExit)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)
        self.calls.put(None)


def aside(work: Callable[[], Thing], is_stopped: Callable[[], bool] = lambda: False) -> Thing:
    """`work()`, on another thread, so that the caller can stop waiting for it.

    It is abandoned on Ctrl-C, and with KeyboardInterrupt once `is_stopped()`.
    """
    if isinstance(threading.current_thread(), _Helper):
        return work()
    idle, context = _idle[os.getpid()], contextvars.copy_context()
    try:
        helper = idle.pop()
    except IndexError:
        helper = _Helper()
    try:
        helper.calls.put(lambda: context.run(work))
        result, error = _outcome(helper, is_stopped)
    except BaseException:
        helper.abandon()
        raise
    idle.append(helper)
    if error is not None:
        raise error
    return result  # type: ignore[no-any-return]


def _outcome(helper: _Helper, is_stopped: Callable[[], bool]) -> tuple[Any, BaseException | None]:
    while True:
        try:
            return helper.outcomes.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if is_stopped():
                raise KeyboardInterrupt from None


def any_still_running() -> bool:
    """Whether an abandoned call goes on. Python may crash if it shuts down under one."""
    return any(helper.is_alive() for helper in _abandoned)
