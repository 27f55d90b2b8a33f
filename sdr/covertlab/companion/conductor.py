"""A run on a flowgraph that someone else has built, and that their script starts and stops."""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr
from gnuradio.gr.gateway import gateway_block

from covertlab.blocks.base import DONE, Block
from covertlab.blocks.graph import DRAIN_SECONDS, MAX_NOUTPUT_ITEMS, Graph
from covertlab.blocks.lifetime import python_blocks
from covertlab.cli.conclusion import conclude
from covertlab.cli.output import complain
from covertlab.cli.progress import following
from covertlab.companion.locking import locks_refused, take_over_locks
from covertlab.control.session import Session
from covertlab.engines.runner import conduct
from covertlab.errors import CovertlabError, InputError, describe_error

_POLL_SECONDS = 0.05


class Conductor:
    """Generated scripts offer a block no hook at the start or the end, so this takes over `top`'s
    `start`, `stop` and `wait`. `wait` returns once the run folder is closed and the report written;
    after a failure it exits with status 1. To the runner it is the run's `Engine`.
    """

    def __init__(self, top: gr.top_block, session: Session, patience: float) -> None:
        if "wait" in vars(top):
            raise InputError("a flowgraph takes one Controller")
        self._top, self._session, run = top, session, session.scenario.run
        slot_seconds = run.samples / run.sample_rate if run.sample_rate else 0
        self._patience = patience and patience + 2 * slot_seconds
        self._graph = Graph(session.fail, top)
        self._thread = threading.Thread(target=self._conduct, name="covertlab-run", daemon=True)
        self._max_noutput_items = MAX_NOUTPUT_ITEMS
        self._refusal: BaseException | None = None
        # Plain flags, because the script's signal handler calls `wait` from inside `wait`.
        self._started = self._closed = False
        top.start, top.stop, top.wait = self._start_run, self._stop_run, self._wait_for_run
        take_over_locks(top)

    def _start_run(self, max_noutput_items: int = MAX_NOUTPUT_ITEMS) -> None:
        if self._thread.ident is not None:
            raise CovertlabError("a flowgraph with a Controller runs once; start the script again")
        _end_with_the_terminal()
        self._max_noutput_items = max_noutput_items
        atexit.register(self._end_with_the_script)
        self._thread.start()
        while not (self._started or self._closed):
            time.sleep(_POLL_SECONDS)
        if self._refusal is not None:
            raise self._refusal

    def _stop_run(self) -> None:
        self._session.finish("interrupted")

    def _wait_for_run(self) -> None:
        while self._thread.ident is not None and not self._closed:
            time.sleep(_POLL_SECONDS)
        if self._session.status == "failed":
            raise SystemExit(1)

    def _end_with_the_script(self) -> None:
        """As when nothing catches a refusal. Python would crash under the running blocks."""
        self._stop_run()
        self._thread.join()

    def _conduct(self) -> None:
        session = self._session
        try:
            with locks_refused(self._top), following(session) as progress:
                summary = conduct(session, progress, self._engine)
            conclude(session, summary, check=False, as_json=False)
            sys.stdout.flush()
        except BaseException as error:
            if self._started:
                session.fail(error)
                complain(describe_error(error))
            else:
                self._refusal = error
        finally:
            self._closed = True
            atexit.unregister(self._end_with_the_script)
        if self._started and session.status == "failed":
            _close_window(self._top)

    def _engine(self, session: Session) -> "Conductor":
        _refuse_unserved_options(session)
        for block in python_blocks(self._top):
            _report_errors(block, session.fail)
        return self

    def start(self) -> None:
        try:
            self._graph.start(self._max_noutput_items)
        except RuntimeError as error:
            raise CovertlabError(f"the flowgraph can't start: {error}") from None
        self._started = True
        self._slots, self._last_progress = 0, time.monotonic()

    def poll(self) -> None:
        session, run = self._session, self._session.scenario.run
        if self._graph.ended.is_set() and not session.finished.is_set():
            if run.slots or run.precision or session.scenario.message.enabled:
                raise CovertlabError(
                    f"the flowgraph ran out of samples after {session.slots} slots; "
                    "with Slots = 0 a run is complete when its source ends"
                )
            session.finish()
        # A C++ block that throws loses its thread, and nothing says so but the silence.
        if session.slots != self._slots or session.controller.paused:
            self._slots, self._last_progress = session.slots, time.monotonic()
        elif self._patience and time.monotonic() - self._last_progress > self._patience:
            raise CovertlabError(
                f"no slot has reached the Controller for {self._patience:g} s, so a block has "
                "stopped; if the flowgraph is only slow, raise the Controller's Patience"
            )

    def stop(self) -> None:
        self._graph.stop(DRAIN_SECONDS)


def _refuse_unserved_options(session: Session) -> None:
    """The record would name an option that played no part in the run."""
    scenario, served = session.scenario, session.manifest()["extras"]
    options = {
        "fdma": (scenario.fdma.enabled, "fdma.enabled", "an FDMA Receiver for Bob"),
        "message": (scenario.message.enabled, "message.file", "a Message Receiver"),
        "recording": (scenario.run.record, "run.record", "a Recorder"),
        "radio": (scenario.radio.enabled, "radio.args", "the radio blocks"),
    }
    for name, (wanted, key, block) in options.items():
        if wanted and name not in served:
            raise InputError(f"the scenario sets {key}, which needs {block} in the flowgraph")


def _report_errors(block: gateway_block, fail: Callable[[BaseException], None]) -> None:
    """Left alone, an exception would kill the block's thread and hang the flowgraph."""

    def report(error: BaseException) -> None:
        fail(CovertlabError(f"the {block.name()} block: {describe_error(error)}"))

    if isinstance(block, Block):
        block.on_error = report
        return
    work = block.handle_general_work

    def guarded(*arguments: Any) -> Any:
        try:
            return work(*arguments)
        except BaseException as error:
            report(error)
            return DONE

    block.handle_general_work = guarded


def _end_with_the_terminal() -> None:
    """Companion stops a headless flowgraph by killing its terminal, which sends SIGHUP."""

    def hang_up(_number: int, _frame: object) -> None:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for stream in (1, 2):
            os.dup2(nowhere, stream)
        signal.raise_signal(signal.SIGTERM)

    in_main_thread = threading.current_thread() is threading.main_thread()
    has_signal = hasattr(signal, "SIGHUP")  # Windows has not.
    if in_main_thread and has_signal and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
        signal.signal(signal.SIGHUP, hang_up)


def _close_window(top: gr.top_block) -> None:
    qt = sys.modules.get("PyQt5.QtCore")
    if qt is not None and isinstance(top, qt.QObject):
        qt.QMetaObject.invokeMethod(top, "close", qt.Qt.QueuedConnection)
