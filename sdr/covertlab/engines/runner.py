"""Running a session to its end, on whichever engine it names, and however early it is stopped."""

import secrets
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from covertlab.analysis.results import Summary
from covertlab.control.controller import Controller
from covertlab.control.session import Session
from covertlab.designing.by_theory import by_theory
from covertlab.dsp import energy, mixing
from covertlab.engines.availability import choose_engine
from covertlab.errors import CovertlabError, describe_error
from covertlab.records.folder import RunWriter
from covertlab.records.manifest import Manifest, without_theory
from covertlab.records.slots import slot_dtype
from covertlab.release import versions
from covertlab.scenario.model import Scenario, resolved
from covertlab.simulating.planner import Planner
from covertlab.simulating.simulation import by_statistic
from covertlab.stopping import terminable

_POLL_SECONDS = 0.1

_UNSTARTED = "The run was stopped before its first slot, and has no design"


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
        summary = conduct(session)
        if session.error is not None:
            raise CovertlabError(describe_error(session.error)) from session.error
        if session.status != "complete":
            raise KeyboardInterrupt
    for line in (*summary["differences"], *summary["extras"].get("cautions", ())):
        if line not in foreseen:
            warnings.warn(line, stacklevel=3)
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


def warm_up(controller: Controller) -> None:
    """Call each kernel of the blocks that were built once, with the types that the run will use.

    So it is compiled or loaded before the clock starts, and before a radio is on air.
    """
    run, segment = controller.scenario.run, controller.segments[0]
    plan = Planner(controller.scenario, segment.models).plan(segment, 0, 1)
    if run.engine == "statistic":
        by_statistic(plan, segment.warden.needs)
        return
    links, noise = plan.links, np.ones(plan.links.alice.shape[1])
    sent, heard, *antennas = np.zeros((2 + noise.size, 1, 2), np.complex64)
    rest = links.gains, noise, (sent, links.alice, heard), tuple(antennas)
    mixing.fill_alice(0, 0, np.ones(1), sent)
    if run.paired:
        mixing.add_faded(sent, sent, links.alice, 0, heard)
    if controller.uses_lanes:
        lanes = np.zeros((1, 2, links.users.size + 1), np.complex64)
        mixing.fill_lanes(0, 0, links.offsets, links.users, np.ones(lanes.size, np.float32), lanes)
        mixing.fade_lanes(0, 0, links.offsets, lanes, *rest)
    else:
        mix = mixing.mix_equivalent if run.engine == "equivalent" else mixing.mix_waveforms
        mix(0, 0, links.offsets, links.users, *rest)
    energy.compile_energies()
    energy.measure_sinr(sent, heard, np.zeros(1, np.float32))


@contextmanager
def kept_if_stopped(scenario: Scenario, out: Path | None) -> Iterator[None]:
    """Whoever names a folder will look there for the outcome. The scenario has its seed set."""
    started = datetime.now(timezone.utc)
    try:
        yield
    except KeyboardInterrupt:
        if out is not None and not (out / "slots.npy").exists():
            manifest = _unstarted_manifest(scenario, started)
            RunWriter(out, manifest, slot_dtype(False, False)).close(manifest)
        raise


def _unstarted_manifest(scenario: Scenario, started: datetime) -> Manifest:
    # Every reader needs a segment. In this one nobody sends, and no model of the user's is asked.
    link, run = scenario.link, scenario.run
    assert run.seed is not None
    keys = {"users": link.users, "epsilon": link.epsilon, "samples": run.samples}
    keys |= {"cooperators": 1, "alice_power": 1, "rate": 1}
    segment = without_theory(by_theory(Scenario().changed(keys)).describe(), _UNSTARTED)
    segment["design"].update({"cooperators": 0, "alice_power": 0.0, "rate": 0.0, "threshold": 0.0})
    segment["design"].update({"k_min": None, "notes": [], "upsilon": 0.0, "cross_point": 0.0})
    segment["theory"]["threshold"] = 0.0
    segment["warden"] = segment["design"]["warden"] = "a warden who saw no slot"
    return {
        "run_id": secrets.token_hex(8),
        "status": "interrupted",
        "error": None,
        "engine": str(run.engine),
        "seed": run.seed,
        "started": started.isoformat(timespec="seconds"),
        "seconds": 0.0,
        "slots": 0,
        "samples_per_second": None,
        "versions": versions(),
        "scenario": scenario.model_dump(mode="json"),
        "inputs": [],
        "differences": [],
        "segments": [segment],
        "extras": {"cautions": [f"{_UNSTARTED}."]},
    }
