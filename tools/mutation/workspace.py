"""The copy that is mutated: one commit's files, with the checkout's tests."""

import hashlib
import importlib.util
import io
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mutation.mutants import Mutant


def git(checkout: Path, *arguments: str) -> bytes:
    return subprocess.check_output(["git", "-C", checkout, *arguments])


def fill(copy: Path, checkout: Path, commit: str) -> None:
    """Unchanged files keep their path and their time, so that numba's cache of them holds."""
    files = {}
    with tarfile.open(fileobj=io.BytesIO(git(checkout, "archive", commit))) as archive:
        for member in archive:
            if not member.name.startswith("tests/") and (file := archive.extractfile(member)):
                files[copy / member.name] = file.read()
    listed = git(checkout, "ls-files", "-z", "--cached", "--others", "--exclude-standard", "tests")
    for name in listed.decode().split("\0"):
        if (checkout / name).is_file():
            files[copy / name] = (checkout / name).read_bytes()
    for path in list(copy.rglob("*")):
        if path.is_file() and path not in files and path.parent.name != "__pycache__":
            path.unlink()
    for path, content in files.items():
        if not path.is_file() or path.read_bytes() != content:
            _write(path, content)


@contextmanager
def planted(copy: Path, mutant: Mutant) -> Iterator[None]:
    path = copy / mutant.path
    source = path.read_bytes()
    changed = mutant.planted(source)
    compile(changed, path, "exec")  # A mutant that is not Python would count as killed.
    try:
        _write(path, changed)
        yield
    finally:
        _write(path, source)


def digest(copy: Path, test_file: str) -> str:
    """Changes when what is known of this file's tests may no longer hold."""
    paths = (copy / name for name in (test_file, "tests/conftest.py", "tests/helpers.py"))
    content = b"".join(path.read_bytes() for path in paths if path.exists())
    return hashlib.sha256(content).hexdigest()[:12]


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    # Python would trust old bytecode after an edit of the same size in the same second.
    if path.suffix == ".py":
        Path(importlib.util.cache_from_source(str(path))).unlink(missing_ok=True)
