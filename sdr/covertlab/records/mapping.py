"""Mapping a file into memory without keeping it open, since a process may open only so many."""

import ctypes
import mmap
import os
import sys
import weakref
from ctypes import c_int, c_long, c_size_t, c_void_p
from pathlib import Path
from typing import Any


def map_privately(path: Path, size: int) -> Any:
    """A buffer of the file's first bytes. Writing to it leaves the file alone."""
    with path.open("rb") as file:
        if sys.platform == "win32":  # It has millions of handles.
            return mmap.mmap(file.fileno(), size, access=mmap.ACCESS_COPY)
        # Before Python 3.13, `mmap.mmap` always keeps a descriptor of its own.
        libc = ctypes.CDLL(None, use_errno=True)
        libc.mmap.argtypes = (c_void_p, c_size_t, c_int, c_int, c_int, c_long)
        libc.mmap.restype, libc.munmap.argtypes = c_void_p, (c_void_p, c_size_t)
        access = mmap.PROT_READ | mmap.PROT_WRITE
        address = libc.mmap(None, size, access, mmap.MAP_PRIVATE, file.fileno(), 0)
        if address == c_void_p(-1).value:
            raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()), str(path))
    buffer = (ctypes.c_char * size).from_address(address)
    # Not at exit, when other code may still read it.
    weakref.finalize(buffer, libc.munmap, address, size).atexit = False
    return buffer
