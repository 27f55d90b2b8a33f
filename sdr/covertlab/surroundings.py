"""Coping with a process's surroundings: a home that can't be written, and a notebook's settings."""

import os
import stat
import sys
from contextlib import suppress
from pathlib import Path


def adapt() -> None:
    """Change the environment variables that would stop a run, and no others."""
    _forget_absent_backend()
    home = os.path.expanduser("~")  # noqa: PTH111 (Path.home raises for a user without a name)
    if not os.access(home, os.W_OK | os.X_OK):
        with suppress(OSError):  # With nowhere to write, designs still work.
            _use_stand_in(Path(home), _private_folder())


def _forget_absent_backend() -> None:
    """A notebook hands its backend to `!commands`. Where that is absent, matplotlib won't load."""
    backend = os.environ.get("MPLBACKEND", "")
    if backend.startswith("module://") and "matplotlib" not in sys.modules:
        from importlib.util import find_spec

        if find_spec(backend.removeprefix("module://").partition(".")[0]) is None:
            del os.environ["MPLBACKEND"]


def _use_stand_in(home: Path, stand_in: Path) -> None:
    # GNU Radio's C++ writes under HOME. putenv leaves os.environ alone, so `~` keeps its meaning.
    os.putenv("HOME", str(stand_in))
    os.environ.setdefault("XDG_CACHE_HOME", str(stand_in / ".cache"))
    os.environ.setdefault("MPLCONFIGDIR", str(stand_in / "matplotlib"))
    # What is already in the real home stays in use: UHD's calibrations, and the messages' key.
    for name, folder, kept in (
        ("XDG_DATA_HOME", ".local/share", "uhd"),
        ("XDG_STATE_HOME", ".local/state", "covertlab/message.key"),
    ):
        base = home if os.access(home / folder / kept, os.R_OK) else stand_in
        os.environ.setdefault(name, str(base / folder))


def _private_folder() -> Path:
    """The same one each time, which keeps the compiled kernels, unless others could write to it."""
    import tempfile

    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"covertlab-home-{os.getuid()}")
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77:
            return folder
    return Path(tempfile.mkdtemp(prefix="covertlab-home-"))


def state_folder() -> Path:
    """Where covertlab keeps what belongs to the user and to no run."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "covertlab")
