"""The released commit's source, to run beside today's in the same environment."""

import atexit
import io
import os
import shutil
import subprocess
import tarfile
from functools import cache
from pathlib import Path

RELEASED = "792f77b"
_ROOT = Path(__file__).resolve().parents[2]


@cache
def environment() -> dict[str, str]:
    """The variables under which `python -m covertlab` is the released one."""
    cache_home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    # Always the same folder, since compiled kernels are kept by their source's path.
    folder = cache_home / "covertlab" / f"source-{RELEASED}"
    if not folder.is_dir():
        command = ["git", "-C", str(_ROOT), "archive", RELEASED, "sdr", "tools/virtual_radio"]
        done = subprocess.run(command, capture_output=True, check=False)
        if done.returncode:
            raise SystemExit(f"this benchmark needs a git checkout that holds {RELEASED}")
        partial = folder.with_name(f"{folder.name}.{os.getpid()}")
        atexit.register(shutil.rmtree, partial, ignore_errors=True)
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(partial)
        partial.rename(folder)
    return os.environ | {"PYTHONPATH": str(folder / "sdr")}
