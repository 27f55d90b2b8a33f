"""What each command does to a session."""

from collections.abc import Mapping
from pathlib import Path
from threading import Event
from typing import Any, Protocol

from covertlab.analysis import wording
from covertlab.analysis.results import Assessed
from covertlab.control.controller import Controller
from covertlab.errors import InputError
from covertlab.records.manifest import Manifest
from covertlab.scenario.model import Scenario, full_key


class LiveRun(Protocol):
    """What the sockets see of a session."""

    run_id: str
    status: str
    slots: int
    scenario: Scenario
    controller: Controller
    finished: Event
    folder: Path | None

    def pause(self, paused: bool) -> None: ...
    def finish(self, status: str) -> None: ...
    def fail(self, error: BaseException) -> None: ...
    def manifest(self) -> Manifest: ...
    def assessed(self) -> list[Assessed]: ...


def obey(session: LiveRun, request: Mapping[str, Any]) -> dict[str, Any]:
    """Carry out a request and give the reply's fields, or raise InputError and change nothing."""
    if request.get("run_id") not in (None, session.run_id):
        raise InputError("the command is for another run than the one that listens here")
    if session.finished.is_set():
        raise InputError("the run has ended")
    command, reply = request.get("command"), {}
    if command == "change":
        reply = _change(session, request.get("changes"))
    elif command in ("pause", "resume"):
        session.pause(command == "pause")
    elif command == "stop":
        scenario = session.scenario
        has_an_end = scenario.run.slots or scenario.run.precision or scenario.message.enabled
        session.finish("interrupted" if has_an_end else "complete")
    elif command != "status":
        raise InputError("the commands are change, pause, resume, stop and status")
    status = live_status(session)
    return {
        "run_id": session.run_id,
        "status": status,
        "slots": session.slots,
        "message": f"Run {session.run_id}: {status}, at {session.slots:,} slots.",
        **reply,
    }


def live_status(session: LiveRun) -> str:
    if session.status != "incomplete":
        return session.status
    return "paused" if session.controller.paused else "running"


def _change(session: LiveRun, changes: object) -> dict[str, Any]:
    if not isinstance(changes, dict):
        raise InputError('a change needs "changes", such as {"link.epsilon": 0.1}')
    values = {
        key: None if isinstance(value, str) and value.strip().lower() == "auto" else value
        for key, value in changes.items()
    }
    if any(value is None and full_key(key) == "link.epsilon" for key, value in values.items()):
        raise InputError(
            "link.epsilon can't be auto, since the design follows from it; give a number"
        )
    segment = session.controller.change(values).describe()
    kept = ("index", "first_slot", "changes", "design", "theory")
    return {
        "message": f"{wording.heading_of(segment)}. Now {wording.design_line(segment)}.",
        "segment": {key: value for key, value in segment.items() if key in kept},
    }
