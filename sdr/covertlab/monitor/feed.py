"""Where a monitor's messages come from, a live run or a folder, and where its commands go."""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import orjson

from covertlab.analysis.results import Conclusion
from covertlab.analysis.summary import (
    assess,
    assess_folder,
    count_rows,
    new_tally,
    summarise,
    summarise_folder,
)
from covertlab.analysis.tally import Tally
from covertlab.errors import CovertlabError, InputError, describe_error
from covertlab.monitor.messages import Run
from covertlab.monitor.watch import Watch
from covertlab.records.files import to_json
from covertlab.records.folder import RunFolder
from covertlab.records.manifest import Manifest
from covertlab.telemetry.commands import Remote
from covertlab.telemetry.endpoints import parse_endpoint
from covertlab.telemetry.publisher import HEARTBEAT_SECONDS
from covertlab.telemetry.security import check_client_keys
from covertlab.telemetry.subscriber import Subscriber
from covertlab.text import encodable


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


class ReplayFeed(Feed):
    """Plays the folder in about `seconds`, and follows it if it is still being written.

    Its slots are counted again, as the run counted them.
    """

    def __init__(self, path: Path, seconds: float) -> None:
        super().__init__()
        self._folder, self._seconds = RunFolder(path), seconds
        self._tallies: list[Tally] = []
        self._played = 0
        self._due = 0.0
        self._is_held = self._wants_restart = False
        self._final: Conclusion | None = None
        self._play(0)

    def reception(self) -> FeedState:
        source = encodable(str(self._folder.path))
        return FeedState(source, is_replay=True, is_held=self._is_held, trouble=self._failure)

    def command(self, command: str, changes: Mapping[str, Any] | None, run_id: str) -> str:
        if command not in ("pause", "resume", "restart"):
            raise InputError("a replay can only pause, resume or restart")
        self._is_held = command == "pause"
        self._wants_restart |= command == "restart"
        return ""

    def _step(self) -> None:
        began = time.monotonic()
        if self._wants_restart:
            self._tallies, self._played, self._due, self._wants_restart = [], 0, 0.0, False
            self.watch.forget()
        run = self.watch.view.run
        if run is None or not (self._is_held or run.has_ended):
            if self._folder.status == "running":
                self._folder = RunFolder(self._folder.path)
            count = self._folder.slots.count
            self._due += count * HEARTBEAT_SECONDS / max(self._seconds, HEARTBEAT_SECONDS)
            self._play(min(count, math.ceil(self._due)))
            if self._played < min(count, self._due):
                return
        self._closing.wait(began + HEARTBEAT_SECONDS - time.monotonic())

    def _play(self, stop: int) -> None:
        try:
            self._count(stop)
            self.watch.take("run", self._run_message())
        except (KeyError, IndexError, TypeError, ValueError) as error:
            kind = type(error).__name__
            raise InputError(
                f"{self._folder.path} is damaged: run.json does not fit its slots ({kind})"
            ) from None

    def _count(self, stop: int) -> None:
        manifest, deadline = self._folder.manifest, time.monotonic() + HEARTBEAT_SECONDS
        self._tallies += map(new_tally, manifest["segments"][len(self._tallies) :])
        for rows in self._folder.slots.chunks(self._played, stop):
            if rows.size == 0:
                raise ValueError("the file has shrunk")
            count_rows(self._tallies, rows)
            self._played += rows.size
            columns = {name: rows[name] for name in rows.dtype.names or ()}
            self.watch.take("slots", {"run_id": manifest["run_id"], **columns})
            if time.monotonic() > deadline:
                return

    def _run_message(self) -> dict[str, Any]:
        folder = self._folder
        is_over = self._played == folder.slots.count
        segments = assess(folder.manifest["segments"], self._tallies)
        reached = [each for each in segments if is_over or each["first_slot"] <= self._played]
        message = {
            **folder.manifest,
            "ground_truth": True,
            "status": folder.status if is_over else "running",
            "error": folder.manifest.get("error") if is_over else None,
            "slots": self._played,
            "segments": reached,
        }
        # A run that has ended is known whole, so its worst finding leads from the first slot.
        if self._final is None and folder.status != "running":
            self._final = summarise_folder(folder, assess_folder(folder))["conclusion"]
        message["conclusion"] = (
            self._final or summarise(cast(Manifest, message), reached, None)["conclusion"]
        )
        # As on the wire, where NaN is null.
        return dict(orjson.loads(to_json(message)))
