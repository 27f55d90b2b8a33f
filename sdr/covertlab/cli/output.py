"""Printing in any encoding. Results go to standard output, and all else to standard error."""

import codecs
import io
import json
import os
import re
import sys
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from covertlab.error_log import folders_written, mention_of_log
from covertlab.text import printable

_HANDLER = "covertlab-plain"
_PLAIN = {
    **{"≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "±": "+/-", "×": "x", "·": "*", "√": "sqrt"},
    **{"−": "-", "–": "-", "—": "-", "→": "->", "←": "<-", "∞": "inf", "²": "^2", "µ": "u"},
    **{"⁻": "^-", "‘": "'", "’": "'", "“": '"', "”": '"', "°": " deg"},
    **dict(zip("▁▂▃▄▅▆▇█─━│┃", "_.:-=+*#--||", strict=True)),
}


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def complain(message: str) -> None:
    note(f"covertlab: {message}")


def complain_of_unexpected(error: BaseException) -> None:
    """One line, with the log that has the traceback and the folder that has the results."""
    cause = textwrap.shorten(f"{type(error).__name__}: {error}", 300, placeholder=" ...")
    line = f"unexpected {cause.removesuffix(':')}{mention_of_log(error)}"
    if folders_written and folders_written[-1].is_dir():
        line += f"; what was measured is in {folders_written[-1]}"
    complain(line)


def print_json(value: Any) -> None:
    from covertlab.records.files import to_json

    text = to_json(value, indent=True).decode()
    if not is_unicode(sys.stdout.encoding):  # JSON's own escapes lose nothing.
        text = re.sub(r"[^\x00-\x7f]+", lambda found: json.dumps(found[0])[1:-1], text)
    print(text, flush=True)


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Left-aligned columns of plain text."""
    cells = [[as_printed(printable(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print(("  " + "   ".join(map(str.ljust, row, widths))).rstrip())


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """GNU Radio, UHD and users' detectors write to standard output, which is kept for results."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def print_in_any_encoding() -> None:
    """From now on, standard output and error spell out what they can't encode."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not is_unicode(stream.encoding):
            stream.reconfigure(errors=_HANDLER)


def is_unicode(encoding: str | None) -> bool:
    return codecs.lookup(encoding or "utf-8").name.startswith("utf")


def as_printed(text: str) -> str:
    """The text as standard output will show it, for measuring its width."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _HANDLER).decode(encoding)


def _spelled(character: str) -> str:
    if character in _PLAIN:
        return _PLAIN[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK") and " LETTER " in name:
        letter = name.partition(" LETTER ")[2].split()[0].replace("LAMDA", "LAMBDA")
        return letter.capitalize() if character.isupper() else letter.lower()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_spelled, error.object[error.start : error.end])), error.end


codecs.register_error(_HANDLER, _spell_out)
