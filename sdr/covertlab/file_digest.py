"""The checksum of a file of any size."""

import hashlib
from pathlib import Path


def file_digest(path: Path) -> str | None:
    """Its SHA-256, or None if it can't be read."""
    digest = hashlib.sha256()
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    except OSError:
        return None
    return digest.hexdigest()
