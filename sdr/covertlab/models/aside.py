"""Calling a user's code on another thread, so that the caller can stop waiting for it."""

import contextvars
import ctypes
import os
import queue
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.2
# By process, because a forked child has none of its parent's threads.
_idle: defaultdict[int, list["_Helper"]] = defaultdict(list)
_abandoned: list["_Helper"] = []


class _Helper(threading.Thread):
    """It serves call after call, since libraries keep pools and caches for each thread."""

    def __init__(self) -> None:
        super().__init__(name="covertlab-model", daemon=True)
        self.calls: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self.outcomes: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
        self.start()

    def run(self) -> None:
        while (work := self.calls.get()) is not None:
            try:
                self.outcomes.put((work(), None))
            except BaseException as error:
                self.outcomes.put((None, error))
            del work

    def abandon(self) -> None:
        """End the call at its next line of Python, if it ever reaches one."""
        _abandoned.append(self)
        thread, error = ctypes.c_ulong(self.ident or 0), ctypes.py_object(SystemExit)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, error)
        self.calls.put(None)


def aside(work: Callable[[], Result], is_stopped: Callable[[], bool] = lambda: False) -> Result:
    """`work()`. It is abandoned on Ctrl-C, and with KeyboardInterrupt once `is_stopped()`."""
    if isinstance(threading.current_thread(), _Helper):
        return work()
    idle, context = _idle[os.getpid()], contextvars.copy_context()
    try:
        helper = idle.pop()
    except IndexError:
        helper = _Helper()
    try:
        helper.calls.put(lambda: context.run(work))
        result, error = _outcome(helper, is_stopped)
    except BaseException:
        helper.abandon()
        raise
    idle.append(helper)
    if error is not None:
        raise error
    return result  # type: ignore[no-any-return]


def _outcome(helper: _Helper, is_stopped: Callable[[], bool]) -> tuple[Any, BaseException | None]:
    while True:
        try:
            return helper.outcomes.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            if is_stopped():
                raise KeyboardInterrupt from None


def any_still_running() -> bool:
    """Whether an abandoned call goes on. Python may crash if it shuts down under one."""
    return any(helper.is_alive() for helper in _abandoned)
