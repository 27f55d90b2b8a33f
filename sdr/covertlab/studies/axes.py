"""The keys that a sweep varies, from lists and ranges as people type them."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import islice
from typing import Any

from covertlab.errors import InputError
from covertlab.scenario.model import TABLES, KeyValueError, Scenario, full_key

MAX_POINTS = 10_000

# Each varied key's checked values, in the order given.
Axes = dict[str, list[Any]]

_QUANTITY = r"\s*([+-]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:e[+-]?\d{1,2})?)\s*([a-z%/]*)\s*"
_RANGE = re.compile(rf"{_QUANTITY}:{_QUANTITY}(?::\s*(x?){_QUANTITY})?", re.I | re.A)
# A comma inside [brackets] belongs to a list of gains.
_SEPARATOR = re.compile(r",(?![^\[]*\])")


def read_axes(vary: Iterable[tuple[str, Any]]) -> Axes:
    """Full keys and their values, from (key, text or iterable) pairs."""
    axes: Axes = {}
    for typed, given in vary:
        key = full_key(typed)
        if key in axes:
            raise InputError(f"{key} is varied twice; put its values in one list")
        if isinstance(given, str):
            given = [value for item in _SEPARATOR.split(given) for value in _expand(key, item)]
        elif not isinstance(given, Iterable) or isinstance(given, Mapping):
            raise InputError(f"{key} must be varied over a list of values, not {given!r}")
        axes[key] = list(islice(given, MAX_POINTS + 1))
        if not axes[key]:
            raise InputError(f"{key} has no values to vary over")
    if not axes:
        raise InputError("a sweep needs a key to vary, as in --vary epsilon=0.02,0.05,0.1")
    if math.prod(map(len, axes.values())) > MAX_POINTS:
        raise InputError(f"the sweep has more than the limit of {MAX_POINTS:,} points")
    return {key: _checked(key, values) for key, values in axes.items()}


def shown(value: Any) -> Any:
    """A varied value as one cell of a table."""
    if isinstance(value, list) and all(isinstance(each, str) for each in value):
        return " ".join(value) or "nothing"
    if isinstance(value, list):
        return value[0] if len(value) == 1 else f"[{' '.join(f'{v:g}' for v in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return "auto" if value is None else value


def label(value: Any) -> str:
    cell = shown(value)
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def is_numeric(values: Iterable[Any]) -> bool:
    return not any(isinstance(shown(value), str) for value in values)


def _expand(key: str, item: str) -> list[str]:
    """START:STOP:STEP, or START:STOP:xFACTOR, up to and including STOP. Decimals keep it exact."""
    item = item.strip()
    if not item:
        raise InputError(f"the list for {key} has an empty value")
    if (found := _RANGE.fullmatch(item.replace("\N{MINUS SIGN}", "-"))) is None:
        return [item]
    start, stop, step = (Decimal(found[group] or 1) for group in (1, 3, 6))
    units = {found[group].lower() for group in (2, 4, 7) if found[group]}
    if len(units) > 1 or bool(found[2]) != bool(found[4]) or (units and not found[2]):
        raise InputError(f"the range {key}={item} mixes units")
    steps = Decimal(0)
    if not found[5]:
        steps = (stop - start) / step if step else steps
    elif min(start, stop, step) > 0 and step != 1:
        steps = (stop / start).ln() / step.ln() + Decimal("1e-12")
    if steps < 1:
        raise InputError(
            f"the range {key}={item} has no second value; write START:STOP:STEP, as in "
            "0.02:0.1:0.02, or START:STOP:xFACTOR, as in 64:4096:x2"
        )
    places = range(min(int(steps), MAX_POINTS) + 1)
    return [f"{start * step**n if found[5] else start + step * n}{found[2]}" for n in places]


def _checked(key: str, values: list[Any]) -> list[Any]:
    table, name = key.split(".")
    model, found = TABLES[table], {}
    for value in values:
        # NumPy's scalars and arrays become Python's.
        value = value.tolist() if hasattr(value, "tolist") else value
        automatic = isinstance(value, str) and value.lower() == "auto"
        if automatic and model.model_fields[name].default is None:
            value = None
        _refuse_impossible(key, value)
        parsed = model.model_validate({name: value}).model_dump(mode="json")[name]
        if repr(parsed) in found:
            raise InputError(f"{key} lists {label(parsed)} twice; to repeat a point, vary run.seed")
        found[repr(parsed)] = parsed
    return list(found.values())


def _refuse_impossible(key: str, value: Any) -> None:
    """Refuse a value that no scenario takes. One that only clashes with other keys is a row."""
    try:
        Scenario().changed({key: value})
    except InputError as error:
        if isinstance(error, KeyValueError):
            raise
