"""Publishing a run: two frames, a topic and a JSON object. docs/telemetry.md has the fields."""

import secrets
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from datetime import datetime, timezone
from typing import Any, cast

import numpy as np
import zmq
from typing_extensions import Self

from covertlab.arrays import Array
from covertlab.errors import describe_error
from covertlab.records.files import to_json
from covertlab.telemetry.endpoints import DEFAULT_TELEMETRY, bind, parse_endpoint, socket_of
from covertlab.text import encodable

VERSION = 1
MAX_BATCH_SLOTS = 4096
HEARTBEAT_SECONDS = 0.25
TOPICS = (b"run", b"slots", b"summary")
# With batches of at most 0.4 MB, this bounds what a stalled subscriber can hold in memory.
_QUEUED_MESSAGES = 250
_LINGER_MS = 500

Body = Callable[[], Mapping[str, Any]]

_ROW = np.dtype(
    [("slot", "<i8"), ("energy", "<f8"), ("threshold", "<f8"), ("decision", "u1"), ("valid", "u1")]
)


class Publisher:
    """Never waits for a subscriber, and encodes nothing that nobody listens to. Thread-safe.

    The endpoint `auto` is the default one, or a free loopback port when another run has that.
    """

    def __init__(self, endpoint: str, run_id: str) -> None:
        wanted = DEFAULT_TELEMETRY if endpoint == "auto" else parse_endpoint(endpoint)
        # To a subscriber XPUB is PUB; it also tells us which topics are wanted.
        self._socket = socket_of(self, zmq.XPUB)
        self._socket.sndhwm = _QUEUED_MESSAGES
        self._socket.maxmsgsize = 1024
        try:
            self.endpoint = bind(self._socket, wanted, or_any_port=endpoint == "auto")
        except BaseException:
            self._socket.context.destroy(0)
            raise
        self._run_id = run_id
        self._counts: Counter[str] = Counter()
        self._prefixes: set[bytes] = set()
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._heartbeat: threading.Thread | None = None

    def start(self, state: Body, fail: Callable[[BaseException], None]) -> None:
        """Send `run` now, and again at every heartbeat from a thread of its own."""

        def beat() -> None:
            try:
                while not self._closing.wait(HEARTBEAT_SECONDS):
                    self.send("run", state)
            except Exception as error:
                fail(error)

        self.send("run", state)
        self._state = state
        self._heartbeat = threading.Thread(target=beat, name="covertlab-heartbeat", daemon=True)
        self._heartbeat.start()

    def send(self, topic: str, body: Body) -> None:
        """Number the next message, and build and send it if anyone wants its topic."""
        with self._lock:
            if self._socket.closed:
                return
            self._note_subscriptions()
            numbers = {"seq": self._counts.total(), "topic_seq": self._counts[topic]}
            self._counts[topic] += 1
            if any(topic.encode().startswith(prefix) for prefix in self._prefixes):
                message = {"version": VERSION, "run_id": self._run_id, **numbers}
                self._socket.send_multipart([topic.encode(), to_json({**message, **body()})])

    def send_slots(self, rows: Array) -> None:
        """Publish a structured array as `slots` messages, one array for each column."""
        for start in range(0, rows.size, MAX_BATCH_SLOTS):
            batch = rows[start : start + MAX_BATCH_SLOTS]
            self.send("slots", lambda batch=batch: _columns(batch))  # type: ignore[misc]

    def close(self, summary: Body = dict) -> None:
        """Send the last `run` and the `summary`, if it ever started, and close the socket."""
        self._closing.set()
        try:
            if self._heartbeat is not None:
                self._heartbeat.join()
                self.send("run", self._state)
                self.send("summary", summary)
        finally:
            with self._lock:
                self._socket.context.destroy(_LINGER_MS)

    def _note_subscriptions(self) -> None:
        # Bounded, so that a peer that keeps subscribing can't hold the run here.
        for _ in range(100):
            if not cast(int, self._socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN:
                return
            event = self._socket.recv()
            if event[:1] == b"\x01" and any(t.startswith(event[1:]) for t in TOPICS):
                self._prefixes.add(event[1:])
            elif event[:1] == b"\x00":
                self._prefixes.discard(event[1:])


def _columns(rows: Array) -> dict[str, Array]:
    return {name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()}


class WillieTelemetry:
    """Willie alone, with no ground truth. Thread-safe; with `endpoint` None it only counts.

        with WillieTelemetry("auto", samples=1024, source="capture.cf32") as telemetry:
            telemetry.contribute("spectrum", probe.spectrum)
            telemetry.add(energy, threshold, energy > threshold)

    Leaving the block ends the run as complete, interrupted or failed, unless `close` already has.
    """

    def __init__(
        self,
        endpoint: str | None,
        *,
        samples: int,
        source: str = "",
        sample_rate: float | None = None,
        name: str = "",
        note: str = "",
    ) -> None:
        self.run_id = secrets.token_hex(8)
        self._fixed = {
            "ground_truth": False,
            "started": datetime.now(timezone.utc).isoformat(timespec="seconds"),
            "samples": samples,
            "sample_rate": sample_rate,
            "name": encodable(name),
            "note": encodable(note),
            "source": encodable(source),
        }
        self._samples, self._began = samples, time.perf_counter()
        self._status = "running"
        self._error: str | None = None
        self._slots = self._invalid = self._detections = 0
        self._threshold: float | None = None
        self._extras: dict[str, Callable[[], Any]] = {}
        self._lock = threading.Lock()
        self._publisher = None if endpoint is None else Publisher(endpoint, self.run_id)
        self.endpoint = self._publisher.endpoint if self._publisher else None
        if self._publisher:
            self._publisher.start(self.state, self._note)

    def contribute(self, name: str, provider: Callable[[], Any]) -> None:
        """Publish `provider()` as `extras[name]`; the monitor shows `spectrum` and `radio`.

        It is called several times a second from another thread.
        """
        self._extras[name] = provider

    def add(
        self, energy: Array, threshold: Array | float, decision: Array, valid: Array | bool = True
    ) -> None:
        """The next slots. Those that a fault touched are not valid, and count as no detection."""
        rows: Array = np.empty(len(energy), _ROW)
        rows["energy"], rows["threshold"] = energy, threshold
        rows["decision"], rows["valid"] = decision, valid
        if rows.size == 0:
            return
        with self._lock:
            rows["slot"] = self._slots + np.arange(rows.size)
            self._slots += rows.size
            self._invalid += int(np.count_nonzero(rows["valid"] == 0))
            self._detections += int(np.count_nonzero(rows["decision"] & rows["valid"]))
            self._threshold = float(rows["threshold"][-1])
        if self._publisher:
            self._publisher.send_slots(rows)

    def state(self) -> dict[str, Any]:
        """The body of a `run` message."""
        extras = {name: provider() for name, provider in list(self._extras.items())}
        seconds = time.perf_counter() - self._began
        with self._lock:
            return self._fixed | {
                "status": self._status,
                "error": self._error,
                "seconds": seconds,
                "slots": self._slots,
                "invalid_slots": self._invalid,
                "detections": self._detections,
                "threshold": self._threshold,
                "samples_per_second": self._slots * self._samples / seconds or None,
                "extras": extras,
                "control": None,
            }

    def close(
        self,
        status: str = "complete",
        error: str | None = None,
        summary: Mapping[str, Any] | None = None,
    ) -> None:
        """Publish the end, with `summary` as its `result`. Only the first call counts."""
        with self._lock:
            if self._status != "running":
                return
            self._status, self._error = status, error or self._error
        if self._publisher:
            self._publisher.close(lambda: self.state() | {"result": summary})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if error is None:
            self.close()
        elif isinstance(error, KeyboardInterrupt):
            self.close("interrupted")
        else:
            self.close("failed", describe_error(error))

    def _note(self, error: BaseException) -> None:
        self._error = f"telemetry failed: {error!r}"
