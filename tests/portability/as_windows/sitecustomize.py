"""On PYTHONPATH, this takes from a process and its children what Windows lacks."""

# These have code of their own for Windows, so they load before anything is taken away.
import asyncio  # noqa: F401
import os
import signal
import subprocess
import sys
import warnings

import portalocker  # noqa: F401

for name in ("fcntl", "termios", "resource", "pwd", "grp", "gnuradio"):
    sys.modules[name] = None
for name in ("SIGHUP", "SIGQUIT", "SIGUSR1", "SIGPIPE", "SIGALRM", "pthread_sigmask"):
    delattr(signal, name)
for name in ("pwrite", "pread", "sched_getaffinity", "fork", "killpg", "setsid", "getuid", "nice"):
    delattr(os, name)
if hasattr(os, "process_cpu_count"):  # Python does this too, where there is no sched_getaffinity.
    os.process_cpu_count = os.cpu_count
# With PYTHONWARNDEFAULTENCODING, a text file opened in the system's encoding is an error.
warnings.filterwarnings("error", category=EncodingWarning, module="covertlab")
warnings.filterwarnings("ignore", category=EncodingWarning, append=True)

_open, _start = os.open, subprocess.Popen.__init__


def _open_no_folder(path, *arguments, **options):
    if sys._getframe(1).f_globals["__name__"].startswith("covertlab") and os.path.isdir(path):  # noqa: PTH112
        raise PermissionError(13, "Permission denied", str(path))
    return _open(path, *arguments, **options)


def _start_without_descriptors(self, *arguments, **options):
    assert not options.get("pass_fds") and not options.get("preexec_fn"), "not on Windows"
    _start(self, *arguments, **options)


os.open, subprocess.Popen.__init__ = _open_no_folder, _start_without_descriptors
