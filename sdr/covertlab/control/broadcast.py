"""A session's sockets: the telemetry that it publishes, and what each command does to it."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from threading import Event
from typing import Any, Protocol

from covertlab.analysis import wording
from covertlab.analysis.results import Assessed, Summary
from covertlab.analysis.summary import summarise
from covertlab.arrays import Array
from covertlab.control.controller import Controller
from covertlab.control.live_changes import why_no_change
from covertlab.errors import InputError
from covertlab.records.manifest import Manifest
from covertlab.scenario.model import Scenario, full_key
from covertlab.telemetry.commands import CommandServer
from covertlab.telemetry.publisher import Publisher
from covertlab.text import encodable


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


class Broadcast:
    """Binds at once, so that a waiting subscriber joins while the engine is being built."""

    def __init__(
        self, session: LiveRun, publish: str | None, control: str | None, keys: Path | None
    ) -> None:
        self._session, self._has_keys = session, keys is not None
        self._publisher = None if publish is None else Publisher(publish, session.run_id)
        try:
            self._commands = (
                None if control is None else CommandServer(control, keys, partial(obey, session))
            )
        except BaseException:
            if self._publisher:
                self._publisher.close()
            raise
        self.endpoint = self._publisher.endpoint if self._publisher else None
        self.control_endpoint = self._commands.endpoint if self._commands else None

    def start(self) -> None:
        if self._commands:
            self._commands.start()
        if self._publisher:
            self._publisher.start(self._state, self._session.fail)

    def slots(self, rows: Array) -> None:
        if self._publisher:
            self._publisher.send_slots(rows)

    def close(self, summary: Summary) -> None:
        if self._commands:
            self._commands.close()
        if self._publisher:
            self._publisher.close(lambda: summary)

    def _state(self) -> dict[str, Any]:
        session, controller = self._session, self._session.controller
        # The status is read first, so that a final one always comes with the final totals.
        status = live_status(session)
        segments = session.assessed()
        manifest = session.manifest()
        manifest["status"] = status
        return {
            **manifest,
            "ground_truth": True,
            "conclusion": summarise(manifest, segments, None)["conclusion"],
            "slots": sum(segment["totals"]["slots"] for segment in segments),
            "segments": segments,
            "control": self.control_endpoint,
            "control_keys": self._has_keys,
            "why_no_change": why_no_change(controller.segments, *controller.runs_on),
            "folder": session.folder and encodable(str(session.folder.resolve())),
        }
