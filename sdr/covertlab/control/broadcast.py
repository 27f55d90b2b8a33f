"""A session's sockets: the telemetry that it publishes, and the commands that it takes."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covertlab.arrays import Array
from covertlab.telemetry.publisher import Publisher

if TYPE_CHECKING:
    from covertlab.control.session import Session

HEARTBEAT_SECONDS = 0.25


class Broadcast:
    """Binds at once, so that a waiting subscriber joins while the engine is being built."""

    def __init__(
        self, session: "Session", publish: str | None, control: str | None, keys: Path | None
    ) -> None:
        self._session = session
        self._publisher = None if publish is None else Publisher(publish, session.run_id)
        self.endpoint = self._publisher.endpoint if self._publisher else None
        self.control_endpoint: str | None = None
        self._closing = threading.Event()
        self._heart = threading.Thread(target=self._beat, name="covertlab-heartbeat", daemon=True)

    def start(self) -> None:
        if self._publisher is not None:
            self._send_run()
            self._heart.start()

    def slots(self, rows: Array) -> None:
        if self._publisher is not None:
            self._publisher.send_slots(rows)

    def close(self, summary: Mapping[str, Any]) -> None:
        if self._publisher is None:
            return
        self._closing.set()
        if self._heart.ident is not None:
            self._heart.join()
            self._send_run()
            self._publisher.send("summary", lambda: summary)
        self._publisher.close()

    def _beat(self) -> None:
        try:
            while not self._closing.wait(HEARTBEAT_SECONDS):
                self._send_run()
        except Exception as error:
            self._session.fail(error)

    def _send_run(self) -> None:
        assert self._publisher is not None
        self._publisher.send("run", self._state)

    def _state(self) -> dict[str, Any]:
        session = self._session
        live = "paused" if session.controller.paused else "running"
        return session.manifest() | {
            "status": live if session.status == "incomplete" else session.status,
            "segments": session.assessed(),
            "control": self.control_endpoint,
        }
