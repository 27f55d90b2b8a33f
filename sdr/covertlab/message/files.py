"""The files of a message: what Alice sends, the keys, and what Bob delivers."""

import codecs
import os
import re
import secrets
import stat
import tempfile
import unicodedata
from contextlib import suppress
from pathlib import Path

from covertlab.errors import CovertlabError, InputError
from covertlab.message.framing import Message
from covertlab.records.files import write_atomically
from covertlab.surroundings import state_folder

MAX_MESSAGE_BYTES = 1 << 20
MAX_KEY_BYTES = 4096
_MAX_NAME_BYTES = 100


class TooLarge(InputError):
    """A file above its limit."""


def read_message(file: str) -> Message:
    return Message(name_sent(file), _read("message.file", file, MAX_MESSAGE_BYTES))


def name_sent(file: str) -> bytes:
    return os.fsencode(Path(file).name)[-_MAX_NAME_BYTES:]


def read_key(setting: str, file: str | None) -> bytes:
    """The key in a file, or the user's own. Text is the same key however an editor saved it."""
    file = file or str(own_secret_file("message.key"))
    key = _read(setting, file, MAX_KEY_BYTES)
    wide = key.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    with suppress(UnicodeDecodeError):
        text = key.decode("utf-16" if wide else "utf-8-sig")
        key = unicodedata.normalize("NFC", " ".join(text.split())).encode()
    if not key:
        raise InputError(f"{setting} = {file} is blank")
    return key


def deliver(message: Message, folder: Path) -> str:
    """Write the message under `received/` in the run folder, and give its path there."""
    # The name came over the air, so it is trusted with neither folders nor a terminal.
    name = message.name[-_MAX_NAME_BYTES:].decode(errors="ignore")
    name = "".join(c if c.isprintable() else "_" for c in re.split(r"[/\\]", name)[-1])
    path = Path("received", name if name.strip(". ") else "message")
    try:
        (folder / path.parent).mkdir(exist_ok=True)
        write_atomically(folder / path, message.content)
    except OSError as error:
        raise CovertlabError(f"can't write {folder / path}: {error.strerror}") from None
    return str(path)


def _read(setting: str, file: str, limit: int) -> bytes:
    try:
        path = Path(file).expanduser()
        # Opening a pipe that nobody writes to would hang.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{setting} = {file} is not an ordinary file")
        with path.open("rb") as opened:
            content = opened.read(limit + 1)
    except OSError as error:
        raise InputError(f"{setting} = {file} can't be read: {error.strerror}") from None
    if not content:
        raise InputError(f"{setting} = {file} is empty")
    if len(content) > limit:
        raise TooLarge(f"{setting} = {file} is larger than the limit, {limit:,} bytes")
    return content


def own_secret_file(name: str) -> Path:
    """Made on first use and kept, so that a seed repeats a run and still does not give it away."""
    path = state_folder() / name
    try:
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            # A link never replaces: of two first runs at once, both end with the same key.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as fresh:
                print(secrets.token_hex(32), file=fresh, flush=True)
                with suppress(FileExistsError):
                    os.link(fresh.name, path)
    except OSError as error:
        raise CovertlabError(
            f"can't make the key {path}: {error.strerror}; name one with message.key_file"
        ) from None
    return path
