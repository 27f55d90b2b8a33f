"""Printing to a terminal or a pipe whose encoding lacks some characters, such as Latin-1."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "covertlab-plain"
_PLAIN = {
    **{"≥": ">=", "≤": "<=", "≠": "!=", "≈": "~", "±": "+/-", "×": "x", "·": "*", "√": "sqrt"},
    **{"−": "-", "–": "-", "—": "-", "→": "->", "←": "<-", "∞": "inf", "²": "^2", "µ": "u"},
    **{"⁻": "^-", "‘": "'", "’": "'", "“": '"', "”": '"', "°": " deg"},
    **dict(zip("▁▂▃▄▅▆▇█─━│┃", "_.:-=+*#--||", strict=True)),
}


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
