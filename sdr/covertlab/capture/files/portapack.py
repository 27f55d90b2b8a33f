"""The text file that a PortaPack writes beside its samples, with one `key=value` a line."""

import re
from pathlib import Path

from covertlab.capture.files import sigmf_fields as fields
from covertlab.errors import InputError
from covertlab.text import place, read_text, shown

_KEYS = {"sample_rate": fields.rate, "center_frequency": fields.frequency}
_MAX_BYTES = 1 << 20


def text_beside(path: Path) -> Path | None:
    return next(filter(Path.is_file, map(path.with_suffix, (".TXT", ".txt", ".Txt"))), None)


def read_settings(path: Path) -> tuple[float | None, float | None]:
    """The sample rate and the centre frequency. Other keys, such as a position, are passed over."""
    found: dict[str, float] = {}
    for number, line in enumerate(read_text(path, _MAX_BYTES).split("\n"), 1):
        name, _, value = line.partition("=")
        key = re.sub(r"[ -]", "_", name.strip().lower())
        if key not in _KEYS:
            continue
        try:
            hertz = _KEYS[key](value.strip().strip("\"'"))
        except ValueError as error:
            raise InputError(f"{place(path, number)}: {key} = {shown(value)} {error}") from None
        if found.setdefault(key, hertz) != hertz:
            raise InputError(f"{place(path, number)}: {key} is given twice, with different values")
    return found.get("sample_rate"), found.get("center_frequency") or None
