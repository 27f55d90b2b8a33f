"""Starting one of this package's modules as a process of its own."""

import os
import subprocess
import sys

# As `python -m`, but a file in the current folder, such as random.py, can't stand in for a module.
_RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); import runpy; "
    "runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)


def start_module(name: str, *arguments: str, **variables: str) -> "subprocess.Popen[bytes]":
    """It has pipes for input and output and these environment variables, and misses Ctrl-C."""
    return subprocess.Popen(
        [sys.executable, "-c", _RUN_MODULE, name, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | variables,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # The same, on Windows.
    )
