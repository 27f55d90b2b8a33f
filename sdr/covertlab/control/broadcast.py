"""A session's sockets: the telemetry that it publishes, and the commands that it takes."""

from functools import partial
from pathlib import Path
from typing import Any

from covertlab.analysis.results import Summary
from covertlab.analysis.summary import summarise
from covertlab.arrays import Array
from covertlab.control.commands import LiveRun, live_status, obey
from covertlab.control.live_changes import why_no_change
from covertlab.telemetry.commands import CommandServer
from covertlab.telemetry.publisher import Publisher
from covertlab.text import encodable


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
