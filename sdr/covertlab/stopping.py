"""Making sure that Ctrl-C and SIGTERM end the process, whatever it is doing."""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
_STUCK_SECONDS = 4
_wants_watchdog = threading.Event()

# It waits for a signal. From then on it ends the process if Python has stopped setting `alive`.
_WATCHDOG = f"""
declare i64 @read(i32, i8*, i64)
declare i32 @sleep(i32)
declare void @_exit(i32)

define void @watch(i32 %signals, i8* %alive) {{
start:
  %number = alloca i8
  br label %wait
wait:
  store i8 0, i8* %number
  call i64 @read(i32 %signals, i8* %number, i64 1)
  %got = load i8, i8* %number
  switch i8 %got, label %wait [
    i8 1, label %check  i8 {signal.SIGINT:d}, label %check  i8 {signal.SIGTERM:d}, label %check
  ]
check:
  store volatile i8 0, i8* %alive
  %left = call i32 @sleep(i32 {_STUCK_SECONDS})
  %beat = load volatile i8, i8* %alive
  %woken = trunc i32 %left to i8
  %fine = or i8 %beat, %woken
  switch i8 %fine, label %check [i8 0, label %end]
end:
  call void @_exit(i32 {INTERRUPTED})
  unreachable
}}
"""


@contextmanager
def terminable() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C does: it breaks into a silent pipe's read, and stops a transmitter."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or callable(signal.getsignal(signal.SIGTERM)):
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def own_the_process() -> None:
    """Allow the process to be ended by force, which a library must not do to its caller."""
    _wants_watchdog.set()


def before_users_code() -> None:
    is_main = threading.current_thread() is threading.main_thread()
    if _wants_watchdog.is_set() and is_main and os.name == "posix":
        _wants_watchdog.clear()
        _start_watchdog()


def _start_watchdog() -> None:
    """For compiled code that keeps the interpreter's lock, under which no handler can run.

    The watchdog must do without that lock, so it is machine code, made by numba's compiler.
    """
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_default_triple().create_target_machine()
    code = binding.create_mcjit_compiler(binding.parse_assembly(_WATCHDOG), machine)
    code.finalize_object()
    watch = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p)(
        code.get_function_address("watch")
    )
    code.detach()  # It is never freed, since it runs until the process ends.
    (signals, wake_up), alive = os.pipe(), ctypes.c_byte()
    os.set_blocking(wake_up, False)
    signal.set_wakeup_fd(wake_up, warn_on_full_buffer=False)

    def beat() -> None:
        while True:
            alive.value = 1
            time.sleep(0.25)

    threading.Thread(target=watch, args=(signals, ctypes.byref(alive)), daemon=True).start()
    threading.Thread(target=beat, daemon=True).start()
