"""Where a monitor's messages come from, and where its commands go."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covertlab.errors import CovertlabError, InputError, describe_error
from covertlab.monitor.messages import Run
from covertlab.monitor.watch import Watch
from covertlab.telemetry.commands import Remote
from covertlab.telemetry.endpoints import parse_endpoint
from covertlab.telemetry.security import check_client_keys
from covertlab.telemetry.subscriber import Subscriber


@dataclass(frozen=True)
class FeedState:
    """How the messages are coming in."""

    source: str
    is_replay: bool = False
    is_held: bool = False
    missed: int = 0
    rejected: int = 0
    # The run's process is known to have gone.
    is_gone: bool = False
    trouble: str = ""
    why_no_control: str = ""


class Feed(ABC):
    """Keeps `watch` up to date from a thread of its own."""

    def __init__(self) -> None:
        self.watch = Watch()
        self._failure = ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="covertlab-feed", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.ident is not None:
            self._thread.join()

    @abstractmethod
    def reception(self) -> FeedState: ...

    @abstractmethod
    def command(self, command: str, changes: Mapping[str, Any] | None, run_id: str) -> str:
        """Carry out a viewer's command, meant for this run, and say what came of it."""

    @abstractmethod
    def _step(self) -> None:
        """Feed the watch for a fraction of a second."""

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                self._step()
        except Exception as error:
            self._failure = f"The monitor has stopped reading: {describe_error(error)}"


class LiveFeed(Feed):
    """Follows whichever run publishes on an endpoint, now or later."""

    def __init__(self, endpoint: str, keys: Path | None = None, control: str | None = None) -> None:
        super().__init__()
        if keys is not None:
            check_client_keys(keys)
        self.is_gone = False
        self._keys, self._control = keys, control and parse_endpoint(control)
        self._subscriber = Subscriber(endpoint, self.watch.take)

    def close(self) -> None:
        super().close()
        self._subscriber.close()

    def reception(self) -> FeedState:
        subscriber, run, why_no_control = self._subscriber, self.watch.view.run, ""
        try:
            if run is not None:
                self._remote(run, run.run_id)
        except CovertlabError as error:
            why_no_control = str(error)
        newer = "This run's telemetry is of a newer version; upgrade covertlab."
        return FeedState(
            subscriber.endpoint,
            missed=subscriber.missed,
            rejected=subscriber.rejected,
            is_gone=self.is_gone,
            trouble=self._failure or (newer if subscriber.newer_version else ""),
            why_no_control=why_no_control,
        )

    def command(self, command: str, changes: Mapping[str, Any] | None, run_id: str) -> str:
        if (run := self.watch.view.run) is None:
            raise InputError("there is no run yet")
        return str(self._remote(run, run_id).send(command, changes).get("message"))

    def _remote(self, run: Run, run_id: str) -> Remote:
        announced = {"run_id": run_id, "control": run.control, "control_keys": run.control_keys}
        return Remote.announced(announced, self._subscriber.endpoint, self._keys, self._control)

    def _step(self) -> None:
        self._subscriber.pump(0.1)
