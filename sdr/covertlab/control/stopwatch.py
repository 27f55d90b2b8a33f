"""The time that a run has taken, without its pauses."""

import time


class Stopwatch:
    def __init__(self) -> None:
        self._total = 0.0
        self._since: float | None = None

    def start(self) -> None:
        self._since = self._since or time.perf_counter()

    def stop(self) -> None:
        self._total, self._since = self.seconds(), None

    def seconds(self) -> float:
        since = self._since
        return self._total + (time.perf_counter() - since if since else 0.0)
