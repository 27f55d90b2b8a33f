"""Publishing Willie alone, on a radio or a file, where nobody knows what Alice did."""

import secrets
import threading
import time
from collections.abc import Callable, Mapping
from datetime import datetime, timezone
from typing import Any

import numpy as np
from typing_extensions import Self

from covertlab.arrays import Array
from covertlab.errors import describe_error
from covertlab.telemetry.publisher import Publisher
from covertlab.text import encodable

_ROW = np.dtype(
    [("slot", "<i8"), ("energy", "<f8"), ("threshold", "<f8"), ("decision", "u1"), ("valid", "u1")]
)


class WillieTelemetry:
    """The three topics without ground truth. Thread-safe; with `endpoint` None it only counts.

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
