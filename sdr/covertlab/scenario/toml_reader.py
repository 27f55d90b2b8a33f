"""TOML, one statement at a time, so that each key has its line and quotes may be left out."""

import json
import re
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from covertlab.errors import InputError
from covertlab.text import place, shown

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_NESTING = 8
_MAX_BARE_LITERAL = 100

_HEADER = re.compile(r"\[([^\[\]\n]*)\][^\S\n]*(?:#.*)?$", re.M)
_KEY = re.compile(r"([^=#\n\[]+)=[^\S\n]*")
_SKIPPED = re.compile(r"\s*(?:#.*\s*)*")
_TOKEN = re.compile(
    r'''(?P<text>"""(?:[^\\]|\\[\s\S])*?"{3,5}|'{3}[\s\S]*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')'''
    r"""|(?P<bare>[^\s\[\]{},=#"'][^\n\[\]{},=#"']*)|#.*|[\s\S]"""
)


class Statement(NamedTuple):
    """A key under its table, with its value; a table's header has an empty dict for a value."""

    key: str
    value: Any
    line: int


def read_statements(text: str, name: str) -> Iterator[Statement]:
    """Floats stay text, as typed. So does an unquoted value that TOML has no reading for."""
    table, at, line, counted = "", 0, 1, 0
    while (at := _skip(text, at)) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        try:
            if header := _HEADER.match(text, at):
                table, at = _unquoted(header[1]), header.end()
                yield Statement(table, {}, line)
            elif key := _KEY.match(text, at):
                value, at = _value(text, key.end())
                yield Statement(f"{table}.{_unquoted(key[1])}".removeprefix("."), value, line)
            else:
                found = shown(text[at : _line_end(text, at)])
                raise ValueError(f"{found} is neither [table] nor key = value")
        except ValueError as error:
            reason = re.sub(r" \(at (line|end).*", "", str(error))
            raise InputError(f"{place(name, line)}: {reason[0].lower()}{reason[1:]}") from None


def _skip(text: str, at: int) -> int:
    skipped = _SKIPPED.match(text, at)
    return skipped.end() if skipped else at


def _line_end(text: str, at: int) -> int:
    end = text.find("\n", at)
    return len(text) if end < 0 else end


def _unquoted(key: str) -> str:
    return re.sub(r"[\"']", "", key).strip()


def _value(text: str, at: int) -> tuple[Any, int]:
    if text.startswith(("'", '"', "[", "{"), at):
        return _delimited(text, at)
    end = _line_end(text, at)
    typed = text[at:end]
    if curly := re.fullmatch(r"[“„‘]([^“”‘’]*)[”“’]\s*(?:#.*)?", typed):
        return curly[1], end
    bare, mark, _ = typed.partition("#")
    if not bare.strip():
        raise ValueError("the key has no value")
    literal = _literal(bare.strip())
    if mark and not bare[-1].isspace() and bare[0].isalpha() and isinstance(literal, str):
        raise ValueError(f"the # in {shown(typed)} may start a comment; put the value in quotes")
    return literal, end


def _literal(bare: str) -> bool | int | str:
    try:
        value = _parse(bare) if len(bare) <= _MAX_BARE_LITERAL else bare
    except ValueError:
        return bare
    return value if isinstance(value, int) else bare


def _delimited(text: str, at: int) -> tuple[Any, int]:
    """A string, array or inline table, which may go on for several lines."""
    parts, depth, end = [], 0, len(text)
    for token in _TOKEN.finditer(text, at):
        part = token[0]
        if part == "\n" and depth <= 0:
            end = token.start()
            break
        if part in ("'", '"'):
            raise ValueError("a quote is never closed")
        depth += (part in ("[", "{")) - (part in ("]", "}"))
        if depth > MAX_NESTING:
            raise ValueError(f"the value is nested deeper than the limit, {MAX_NESTING} levels")
        if token["bare"] and depth > 0:
            is_key = text.startswith("=", token.end())
            part = json.dumps(
                part.strip() if is_key else _literal(part.strip()), ensure_ascii=False
            )
        elif token["bare"]:
            raise ValueError(f"{shown(part)} follows the end of the value")
        parts.append(" " if part.isspace() and part != "\n" else part)
    if depth > 0:
        raise ValueError("a bracket is never closed")
    try:
        return _parse("".join(parts)), end
    except tomllib.TOMLDecodeError:
        if "\\" in text[at:end]:
            raise ValueError(
                "a \\ in double quotes starts an escape; use / or 'single quotes'"
            ) from None
        raise


def _parse(value: str) -> Any:
    return tomllib.loads(f"value = {value}")["value"]
