"""Comparing what today's code gives with what a release gave."""

import inspect
import pkgutil

import numpy as np
from pytest import approx


def assert_holds(now, then, where="", **tolerance):
    """Everything that was there still is; there may be more."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{where}.{key}", **tolerance)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for at, value in enumerate(then):
            assert_holds(now[at], value, f"{where}[{at}]", **tolerance)
    else:
        assert now == (approx(then, **tolerance) if isinstance(then, float) else then), where


def assert_same_slots(now, then, close=2e-5):
    assert now.dtype == then.dtype
    for column in then.dtype.names:
        if then.dtype[column].kind == "f":
            scale = np.nanmax(np.abs(np.append(then[column], 0))) if column == "score" else 0
            assert now[column] == approx(then[column], close, 2e-5 * scale, nan_ok=True), column
        else:
            assert now[column].tolist() == then[column].tolist(), column


def without(part, *keys):
    return {key: value for key, value in part.items() if key not in keys}


def parameters_of(name):
    """[name, kind, default] for each parameter, or None for a value. The name must exist."""
    owner, _, member = name.rpartition(".")
    if member in getattr(pkgutil.resolve_name(owner), "__dataclass_fields__", ()):
        return None
    thing = pkgutil.resolve_name(name)
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(thing).parameters.values()
    ]
