"""Running a session to its end, on whichever engine it names."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

from covertlab.analysis.results import Summary
from covertlab.control.session import Session
from covertlab.control.unstarted import kept_if_stopped
from covertlab.engines.availability import choose_engine
from covertlab.engines.warm_up import warm_up
from covertlab.errors import CovertlabError, describe_error
from covertlab.scenario.defaults import resolved
from covertlab.scenario.model import Scenario
from covertlab.stopping import terminable

_POLL_SECONDS = 0.1


class Engine(Protocol):
    """Built on a session, it feeds `session.add` from other threads between start and stop."""

    def start(self) -> None: ...

    def poll(self) -> None:
        """Raise if the engine can't go on."""

    def stop(self) -> None: ...


def build_engine(session: Session) -> Engine:
    if session.scenario.run.engine == "statistic":
        from covertlab.engines.statistic import StatisticEngine

        return StatisticEngine(session)
    from covertlab.engines.flowgraph import FlowgraphEngine

    return FlowgraphEngine(session)


def conduct(
    session: Session,
    progress: Callable[[Session], None] = lambda session: None,
    build: Callable[[Session], Engine] = build_engine,
) -> Summary:
    """Run and close the session, and return its summary, whatever its status.

    What goes wrong before the first slot is raised instead. Ctrl-C and SIGTERM end the run as
    interrupted. `progress` is called ten times a second.
    """
    try:
        engine = build(session)
        warm_up(session.controller)
    except BaseException:
        session.close()
        raise
    with _interruptible(session):
        try:
            session.open()
            progress(session)
            engine.start()
        except BaseException as error:
            session.fail(error)
            session.close()
            raise
        try:
            while not session.finished.wait(_POLL_SECONDS):
                engine.poll()
                progress(session)
        except Exception as error:
            session.fail(error)
        finally:
            session.finish("interrupted")
            if session.status != "complete":
                session.controller.models.stop_waiting()
            engine.stop()
            summary = session.close()
    progress(session)
    return summary


def measure(scenario: Scenario, **session_options: Any) -> Summary:
    """The summary of a complete run; any other end is raised. By default nothing is stored."""
    engine, notice = choose_engine(scenario)
    if notice:
        warnings.warn(notice, stacklevel=3)
    scenario = resolved(scenario, engine)
    with terminable(), kept_if_stopped(scenario, session_options.get("out")):
        session = Session(scenario, **{"store": False, **session_options})
        for line in (foreseen := session.differences):
            warnings.warn(line, stacklevel=3)
        summary = _completed(session, conduct(session))
    for line in (*summary["differences"], *summary["extras"].get("cautions", ())):
        if line not in foreseen:
            warnings.warn(line, stacklevel=3)
    return summary


def _completed(session: Session, summary: Summary) -> Summary:
    if session.error is not None:
        raise CovertlabError(describe_error(session.error)) from session.error
    if session.status != "complete":
        raise KeyboardInterrupt
    return summary


@contextmanager
def _interruptible(session: Session) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(_number: int, _frame: object) -> None:
        session.controller.models.stop_waiting()
        # The handler may have broken into a holder of the session's locks.
        threading.Thread(target=session.finish, args=("interrupted",)).start()

    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and nohup keeps its promise.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
