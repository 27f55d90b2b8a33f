"""SigMF metadata as people type it, with each refusal traced to its line."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from covertlab.errors import InputError
from covertlab.scenario.quantities import parse_count, parse_frequency, parse_word
from covertlab.text import line_of, parse_json, place, shown

Value = TypeVar("Value")
# An object of the user's JSON. `Metadata.get` gives each of its values a type.
Fields = dict[str, object]


class Metadata:
    """A .sigmf-meta file, with its keys in lower case and `_` for `-`."""

    def __init__(self, text: str, name: str) -> None:
        self.name, self._text = name, text
        self._document = parse_json(text, name, functools.lru_cache(1024)(parse_word))
        if not isinstance(self._document, dict) or not isinstance(
            self._document.get("global"), dict
        ):
            raise InputError(f'{name} is not SigMF metadata: it has no "global" object')
        self.globals: Fields = self._document["global"]
        self.captures = self.objects(self._document, "captures")
        self.annotations = self.objects(self._document, "annotations")

    def objects(self, owner: Fields, key: str) -> list[Fields]:
        return self.get(owner, key, _objects) or []

    def get(self, owner: Fields, key: str, parse: Callable[[Any], Value]) -> Value | None:
        """The parsed value, or None if the key is absent or null."""
        if (value := owner.get(key)) is None:
            return None
        try:
            return parse(value)
        except ValueError as error:
            raise self.refusal(owner, key, str(error)) from None

    def need(self, owner: Fields, key: str, parse: Callable[[Any], Value]) -> Value:
        if (value := self.get(owner, key, parse)) is None:
            near = self._line(owner, next(iter(owner))) if owner else None
            raise InputError(f"{place(self.name, near)}: {key} is missing")
        return value

    def refusal(self, owner: Fields, key: str, reason: str) -> InputError:
        where = place(self.name, self._line(owner, key))
        return InputError(f"{where}: {key} = {shown(owner[key])} {reason}")

    def _line(self, owner: Fields, key: str) -> int | None:
        earlier, waiting = 0, [self._document]
        while waiting and (value := waiting.pop()) is not owner:
            if isinstance(value, dict):
                earlier += key in value
                waiting += reversed(value.values())
            elif isinstance(value, list):
                waiting += reversed(value)
        return line_of(self._text, key, earlier)


def _objects(value: Any) -> list[Fields]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise ValueError("must be a list of objects")
    return value


def index(value: Any) -> int:
    count = value if type(value) is int else parse_count(value)
    if not 0 <= count < 1 << 62:
        raise ValueError("must be between 0 and 2^62")
    return count


def positive_count(value: Any) -> int:
    if (count := index(value)) == 0:
        raise ValueError("must be at least 1")
    return count


def rate(value: Any) -> float:
    if not 1e-6 <= (hertz := parse_frequency(value)) <= 1e12:
        raise ValueError("must be between 1e-6 and 1e12")
    return hertz


def frequency(value: Any) -> float:
    if abs(hertz := parse_frequency(value)) > 1e12:
        raise ValueError("must be within ±1e12")
    return hertz


def text(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError("must be text")
    return str(value).strip()


def flag(value: Any) -> bool:
    if (word := text(value).lower()) not in ("true", "false", "1", "0"):
        raise ValueError("must be true or false")
    return word in ("true", "1")
