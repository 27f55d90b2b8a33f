"""Other people's text: reading it however it was saved, and showing it safely."""

import codecs
import json
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from covertlab.errors import InputError

MAX_NESTING = 32

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def place(name: str | Path, line: int | None = None) -> str:
    return str(name) if line is None else f"{name}, line {line}"


def shown(value: Any, most: int = 60) -> str:
    """Somebody's text, short enough for a message."""
    text = " ".join(str(value).split())
    return repr(text if len(text) <= most else f"{text[:most]}…")


def printable(text: str) -> str:
    """One line that can't drive the terminal, whoever wrote the text."""
    return "".join(c if c.isprintable() else " " for c in text)


def encodable(text: str) -> str:
    """A file's name or a command line may hold bytes that can't be stored as UTF-8."""
    return text.encode(errors="replace").decode()


def check_size(name: str | Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{name} is larger than the limit, {limit >> 20} MB")


def read_text(path: Path, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with every line ending in a line feed."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"can't read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{shown(path)} is not a file's name") from None
    check_size(path, len(data), limit)
    return decode(data, path)


def decode(data: bytes, name: str | Path) -> str:
    """UTF-8, UTF-16 or UTF-32, with or without a byte-order mark; failing those, Windows-1252."""
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{place(name, line)}: the byte 0x{error.object[error.start]:02x} doesn't fit the "
            f"file's encoding, {encoding.removesuffix('-sig')}; save it as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file")
    return re.sub(r"\r\r?\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:512]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > len(head) / 4 > 8 * head[1 - offset :: 2].count(0):
            return encoding
    # Accents in both encodings mean that the file is damaged: neither reading would be right.
    return "utf-8" if not data.decode(errors="ignore").isascii() or data.isascii() else "cp1252"


def parse_json(text: str, name: str | Path, key: Callable[[str], str] = str) -> Any:
    """JSON of bounded depth, with each object's keys passed through `key`, and none repeated."""
    earlier: Counter[str] = Counter()

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for typed, value in pairs:
            if members.setdefault(plain := key(typed), value) is not value:
                line = line_of(text, typed, earlier[plain])
                raise InputError(f"{place(name, line)}: the key {shown(typed)} is given twice")
            earlier[plain] += 1
        return members

    too_deep = InputError(f"{name} is nested deeper than the limit, {MAX_NESTING} levels")
    try:
        value = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        problem = f"not valid JSON: {error.msg}" if text.strip() else "the file is empty"
        raise InputError(f"{place(name, error.lineno)}: {problem}") from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} holds a number with too many digits") from None
    level = [value]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
        ]
    if any(isinstance(deepest, dict | list) for deepest in level):
        raise too_deep
    return value


def line_of(text: str, key: str, occurrence: int = 0) -> int | None:
    """The line of a JSON key, in whichever case and with `-` or `_`, if it can be found."""
    spelling = "[-_ ]".join(map(re.escape, re.split(r"[-_ ]", key.strip())))
    for count, found in enumerate(re.finditer(rf'"\s*{spelling}\s*"\s*:', text, re.I)):
        if count == occurrence:
            return text.count("\n", 0, found.start()) + 1
    return None
