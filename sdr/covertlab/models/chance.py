"""Noticing a user's model that takes random numbers from elsewhere than the run's seed.

It only watches. To call a model twice and compare would change the results of one with state.
"""

import inspect
import linecache
import os
import pickle
import random
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import CodeType, FrameType, ModuleType
from typing import Any

import numpy as np

_NUMPY_GLOBAL, _PYTHON_GLOBAL = "np.random's global generator", "Python's global generator"
_UNSEEDED, _KEPT = "an unseeded generator", "a generator that it keeps from one run to the next"
_MOST_EVENTS = 100_000
_MOST_VALUES = 10_000

IsInstalled = Callable[[str], bool]


class Label(str):
    """The name of a user's model. All its copies share `sources`: where it has drawn from."""

    def __init__(self, _name: str) -> None:
        self.sources: set[str] = set()
        self.followed: set[str] = set()  # The methods whose first call has been followed
        self.is_stopped = False  # Its run has ended, and waits for no call

    def __deepcopy__(self, memo: object) -> "Label":
        return self


def caution_for(label: str) -> str:
    if not (isinstance(label, Label) and label.sources):
        return ""
    return (
        f"The seed may not repeat this run: {label} draws from "
        f"{' and '.join(sorted(label.sources))}, which the run's seed does not set."
    )


@contextmanager
def watching(label: Label, method: str, is_installed: IsInstalled) -> Iterator[None]:
    """Following a call slows it, so only the start of each method's first one is followed."""
    before, pythons, known = _numpy_state(), random.getstate(), _PYTHON_GLOBAL in label.sources
    follows = method not in label.followed and sys.getprofile() is None
    if follows:
        label.followed.add(method)
        sys.setprofile(_follower(label.sources, is_installed))
    try:
        yield
    finally:
        if follows:
            sys.setprofile(None)
    if not known and random.getstate() == pythons:  # It was seeded for the call, and put back.
        label.sources.discard(_PYTHON_GLOBAL)
    if _numpy_state() != before:
        label.sources.add(_NUMPY_GLOBAL)


def held_generators(model: Any, is_installed: IsInstalled) -> set[str]:
    """Those that were made before the run: in the model's attributes, or named by its code."""
    found, seen, waiting = set[str](), set[int](), [(model, True)]
    while waiting and len(seen) < _MOST_VALUES:
        value, is_copied = waiting.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if not isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            waiting += _parts(value, is_copied, is_installed)
        elif _is_unseeded(value):
            found.add(_UNSEEDED)
        elif not is_copied:
            found.add(_KEPT)
    return found


def _numpy_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))


def _follower(sources: set[str], is_installed: IsInstalled) -> Callable[..., None]:
    events, shared = 0, random.random.__self__  # type: ignore[attr-defined]

    def follow(frame: FrameType, event: str, called: Any) -> None:
        nonlocal events
        if (events := events + 1) > _MOST_EVENTS:
            sys.setprofile(None)
        if event == "c_call" and getattr(called, "__self__", None) is shared:
            source = _PYTHON_GLOBAL
        elif called is os.urandom or (event == "call" and _seeds_with_nothing(frame)):
            source = _UNSEEDED
        else:
            return
        while frame.f_back and frame.f_code.co_filename == random.__file__:
            frame = frame.f_back
        if not (is_installed(frame.f_code.co_filename) or _seeds_afterwards(frame)):
            sources.add(source)

    return follow


def _seeds_with_nothing(frame: FrameType) -> bool:
    return frame.f_code is random.Random.seed.__code__ and frame.f_locals["a"] is None


def _seeds_afterwards(frame: FrameType) -> bool:
    """`RandomState(seed)` first makes an unseeded generator."""
    line = linecache.getline(frame.f_code.co_filename, frame.f_lineno)
    if not line:
        return "RandomState" in frame.f_code.co_names
    return bool(re.search(r"RandomState\((?!\)|None)", line))


def _is_unseeded(generator: Any) -> bool:
    bits = getattr(generator, "bit_generator", None) or getattr(generator, "_bit_generator", None)
    entropy = getattr(getattr(bits, "_seed_seq", None), "entropy", None)
    # NumPy takes 128 bits from the system, and nobody types a seed that long.
    return isinstance(generator, random.SystemRandom) or (
        isinstance(entropy, int) and entropy >= 2**96
    )


def _parts(value: Any, is_copied: bool, is_installed: IsInstalled) -> list[tuple[Any, bool]]:
    """What a value of the user's refers to, and whether a deep copy of the model has its own."""
    if isinstance(value, partial):
        return [(part, is_copied) for part in (value.func, *value.args, *value.keywords.values())]
    if inspect.ismethod(value):
        return [(value.__self__, is_copied), (value.__func__, False)]
    if inspect.isfunction(value):
        is_own = not is_installed(value.__code__.co_filename)
        return [(part, False) for part in _named_by(value, is_installed)] if is_own else []
    kind = value if inspect.isclass(value) else type(value)
    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    if kind.__module__ != "__main__" and (file is None or is_installed(file)):
        return []
    if value is kind:
        return [(part, False) for part in (*vars(kind).values(), *kind.__bases__)]
    return [(kind, False), *((part, is_copied) for part in getattr(value, "__dict__", {}).values())]


def _named_by(function: Any, is_installed: IsInstalled) -> Iterator[Any]:
    yield from (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # It has no value yet.
            continue
    names = set(_names_in(function.__code__))
    for value in [function.__globals__[name] for name in names & function.__globals__.keys()]:
        if not isinstance(value, ModuleType):
            yield value
        elif (file := getattr(value, "__file__", None)) and not is_installed(file):
            yield from (vars(value)[name] for name in names & vars(value).keys())


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)
