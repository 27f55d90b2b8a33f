"""Keeping the traceback of an error that nobody expected, so that one line can stand for it."""

import hashlib
import platform
import tempfile
import time
import traceback
from collections import deque
from contextlib import suppress
from pathlib import Path

from covertlab.errors import CovertlabError
from covertlab.surroundings import state_folder

# The folder that results last went to, if any, for the same line to name.
folders_written: deque[Path] = deque(maxlen=1)


def mention_of_log(error: BaseException | None) -> str:
    """Log an unexpected error, and give the words that end its line. Others get no words."""
    if error is None or isinstance(error, CovertlabError):
        return ""
    trace = "".join(traceback.format_exception(error))
    content = f"{_circumstances()}\n\n{trace}".encode(errors="replace")
    # Named by the traceback, so that a sweep whose points all fail alike leaves one log.
    name = f"error-{hashlib.sha256(trace.encode(errors='replace')).hexdigest()[:10]}.log"
    for place in (lambda: state_folder() / "logs", lambda: tempfile.mkdtemp(prefix="covertlab-")):
        with suppress(OSError):
            log = Path(place(), name)
            log.parent.mkdir(parents=True, exist_ok=True)
            log.write_bytes(content)
            return f"; the traceback is in {log}"
    return "; no log could be written"


def _circumstances() -> str:
    from covertlab.release import versions

    found = versions("matplotlib", "pydantic").items()
    listed = ", ".join(f"{name} {version}" for name, version in found if version)
    return "\n".join([time.strftime("%Y-%m-%d %H:%M:%S"), platform.platform(), listed])
